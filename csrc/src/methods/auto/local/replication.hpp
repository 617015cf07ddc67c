// Evaluations that test the objective itself: for noise, for outliers and for roughness.
#pragma once

#include "methods/auto/model/model.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

class Replication {
 public:
  Replication(const Problem& problem, const Observations& observations)
      : problem_(problem), observations_(observations), perturbed_(problem.n) {}

  struct Situation {
    const Vector& centre;
    double level, sample_radius;
    Count evaluations;
    Count stuck;       // Evaluations since the centre last moved.
    bool below_noise;  // Whether the last step promised less than the error of one value.
  };

  // A point to evaluate, if a test is due.
  std::optional<Vector> propose(const Situation& now, const Model& model, Random& random);
  // If x was proposed as a test of roughness, how far its value is from the expected one.
  std::optional<double> discrepancy(const Vector& x, double value) const;

  void serialize(Archive& archive);

 private:
  bool noise_is_stale(const Situation& now) const;
  Vector perturb(const Site& site, double radius, const Model& model, Random& random);

  const Problem& problem_;
  const Observations& observations_;
  Count last_repeat_ = 0, last_perturbed_ = 0;
  Vector perturbed_;
  double expected_ = kNaN;
};

}  // namespace pydfo::detail::automatic
