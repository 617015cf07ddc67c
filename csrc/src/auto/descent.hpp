// The minimum of the model within a ball and the bounds.
#pragma once

#include "auto/model.hpp"

namespace pydfo::detail::automatic {

// The directions that keep some linear constraints at their limits.
class Face {
 public:
  // The bounds that x is on and that a move against `gradient` would cross.
  Face(const Problem& problem, const Frame& frame, const Vector& x, const Vector& gradient);

  void pin(Index variable, const Frame& frame);
  void add(Vector normal);
  void project(Vector& direction) const;
  bool pinned(Index variable) const { return pinned_[variable]; }
  Index constraints() const { return static_cast<Index>(normals_.size()); }

 private:
  std::vector<bool> pinned_;
  std::vector<Vector> normals_;  // Orthonormal.
};

struct Step {
  Vector x;
  double length = 0;
  double gain = 0;  // The fall that the model predicts, in the objective's units.
};

Step descend(const Problem& problem, const Model& model, const Vector& centre, double radius);

}  // namespace pydfo::detail::automatic
