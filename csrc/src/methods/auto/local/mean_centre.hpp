// The average of a search's centres while noise hides its steps.
#pragma once

#include <algorithm>

#include "method/method.hpp"
#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {

// The model forgets sites, so its minimiser wanders about the true one, and an average of its
// places is nearer. Later ones weigh more, as in Shamir and Zhang, "Stochastic gradient descent for
// non-smooth optimization", section 5.
class MeanCentre {
 public:
  explicit MeanCentre(Vector centre) : mean_(std::move(centre)) {}

  // A move that stands clear of the noise halves the past.
  void add(const Vector& centre, bool below_noise) {
    count_ = below_noise ? count_ + 1 : count_ / 2;
    const double past = std::max(count_ - 1, 0.0), keep = past / (kRecency + past);
    for (Index i = 0; i < length(mean_); ++i) mean_[i] = centre[i] + keep * (mean_[i] - centre[i]);
  }

  // A variable that the centre has on a bound stays there.
  Vector point(const Problem& problem, const Vector& centre) const {
    Vector x = centre;
    for (Index i = 0; i < problem.n; ++i) {
      const double lower = problem.lower[i], upper = problem.upper[i];
      if (lower < x[i] && x[i] < upper) x[i] = std::clamp(mean_[i], lower, upper);
    }
    return x;
  }

  void serialize(Archive& archive) {
    archive.fixed(mean_);
    archive(count_);
  }

 private:
  static constexpr double kRecency = 6;  // The average spans about the last sixth of the moves.

  Vector mean_;
  double count_ = 0;
};

}  // namespace pydfo::detail::automatic
