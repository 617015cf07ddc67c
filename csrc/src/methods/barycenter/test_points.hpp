// The set of points that the adaptive search has out for evaluation.
#pragma once

#include "methods/barycenter/descent.hpp"

namespace pydfo::detail::barycentric {

// Repeats of one point come first, then either probes or draws of the curiosity. Nothing allocates
// after construction.
class TestPoints {
 public:
  // The plan outlives it.
  explicit TestPoints(const SearchPlan& plan);

  Index size() const { return static_cast<Index>(points_.size()) / n_; }
  Index room() const { return plan_.largest_set() - size(); }
  Index repeats() const { return repeats_; }
  const double* x(Index k) const { return points_.data() + k * n_; }
  // A drawn point in standard coordinates, as it was before the bounds clipped it.
  const double* z(Index k) const { return draws_.data() + (k - repeats_) * n_; }
  bool drawn() const { return !draws_.empty(); }

  void clear();
  void add_repeats(const Vector& x, Index count);
  // x with entry i replaced.
  // Draws in mirrored pairs, whose directions are orthogonal. A pair's weights then differ by the
  // slope alone, whatever the curvature, and no direction is tested twice.
  void add_draws(const Descent& descent, Index count, Random& random);

  void serialize(Archive& archive);

 private:
  void draw_direction(Index pair, Random& random);
  void place(const Descent& descent, double sign);

  const SearchPlan& plan_;
  Index n_, repeats_ = 0;
  Vector points_, draws_;
  Vector z_, step_;  // Workspace.
};

}  // namespace pydfo::detail::barycentric
