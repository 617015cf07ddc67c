// The boundary of a region where the objective fails.
#pragma once

#include "methods/auto/model/observations.hpp"
#include "methods/auto/model/trust_region_step.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

// A normal distribution over the boundary's tangent plane. Each evaluation tells on which side its
// point lies, and the distribution takes the mean and covariance that result, as in Opper, "A
// Bayesian approach to on-line learning". A point on the mean plane tells most, about one bit.
class Boundary {
 public:
  explicit Boundary(Index n);  // To load into.
  // From a point that failed. `frame` gives the metric, and `sites` what is known already.
  Boundary(const Frame& frame, const Vector& centre, const Vector& failure,
           const std::vector<Site>& sites);

  void observe(const Vector& x, bool failed);
  // Follows the search. The boundary may bend, so the plane grows less certain with the distance.
  void move_to(const Vector& centre);

  bool sound() const { return all_finite(mean_); }  // False after an overflow.
  HalfSpace half_space(const Frame& frame) const { return half_space_of(mean_, frame); }
  // Another plane that the observations allow.
  HalfSpace draw(const Frame& frame, Random& random) const;
  // The distance at which the first failure was met, measured across the boundary in `frame`.
  double reach(const Frame& frame) const;

  void serialize(Archive& archive);

 private:
  Vector features(const Vector& x) const;
  Vector covariance_with(const Vector& features) const;
  HalfSpace half_space_of(const Vector& plane, const Frame& frame) const;
  double update(const Vector& x, bool failed);
  void normalize();

  Index n_;
  Frame frame_;  // Its origin is the centre, and its unit the distance of the first failure.
  Vector mean_;  // Points fail where mean_ . (z, 1) > 0. The first n entries have length 1.
  Table covariance_;
  double bend_;      // At distance r the boundary may lie bend_ r^2 from its plane.
  double bias_ = 0;  // A running mean of the failures less those that were expected.
};

}  // namespace pydfo::detail::automatic
