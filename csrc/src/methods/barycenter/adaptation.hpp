// Learns the curiosity's shape and size from the weighted generations.
//
// The rules are those of Hansen, "The CMA Evolution Strategy: A Tutorial", with the barycenter's
// weights exp(-nu f) in place of weights by rank. They act on a triangular factor of the
// covariance, so nothing is ever decomposed.
#pragma once

#include "methods/barycenter/curiosity.hpp"
#include "methods/barycenter/generation.hpp"

namespace pydfo::detail::barycentric {

// Nothing allocates after construction.
class Adaptation {
 public:
  Adaptation(Index n, bool correlated);

  void forget_steps();
  // Remembers the generation's step, given in standard coordinates and in x. Returns the logarithm
  // of the factor by which steps should grow: positive if they keep their direction.
  double follow(const Generation& generation, const Vector& mean_z, const Vector& step);
  // Stretches the curiosity along recent steps and heavy points, and narrows it along the worst.
  // `trust` multiplies the rates of learning.
  void reshape(const Generation& generation, double trust, Curiosity& curiosity);
  // Tells it that the curiosity was scaled.
  void scale(double factor);

  void serialize(Archive& archive);

 private:
  void add_direction(double weight, const double* z);

  Index n_;
  // Fading sums of steps: in standard coordinates, and in x.
  Vector size_path_, shape_path_;
  double path_variance_ = 0;  // Of an entry of size_path_, were the weights random.

  // Workspace: the sum of weight (z z' - I), by its diagonal and what lies below.
  Vector diagonal_, z_;
  Matrix lower_;
};

}  // namespace pydfo::detail::barycentric
