#include "methods/lbfgs/scale_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

// A change of this many deviations of the noise is no accident. Each round is a new chance of one.
constexpr double kVisible = 5, kVisiblePerRound = 1.5;
// A step is too long if one side rises this many times more than the other changes, or if it grew
// from nothing to this many times what is visible.
constexpr double kExcess = 1e3;
// A step is too short if it sees no bend and changes the value this little beside the others.
constexpr double kNegligible = 1e-4, kStraight = 1e-2;
// By round: gently at first, since the scale is usually near the mark.
constexpr std::array<double, 8> kFactors = {4, 4, 4, 16, 16, 100, 1e3, 1e4};
constexpr double kNarrowBracket = 4.5;  // Bisection ends here: evaluations against a good unit.
constexpr int kMostScaleRounds = 12;    // Leaves four bisections after the last factor.
constexpr double kFirstReach = 10;      // The first move in a variable is at most this many steps.

}  // namespace

void ScaleSearch::start() {
  too_short_.setZero();
  too_long_.setZero();
}

VectorXd ScaleSearch::next_steps(int round, Reading& reading, double noise, bool scale_given) {
  const Index n = reading.steps.size();
  const Eigen::ArrayXd steps = reading.steps.array(), odd = reading.slopes.array().abs() * steps;
  const Eigen::ArrayXd even = (reading.curvatures.array() * steps * steps).abs() / 2;
  double largest = 0;
  for (Index i = 0; i < n; ++i) largest = std::max(largest, std::abs(odd[i] - even[i]));

  VectorXd next = VectorXd::Zero(n);
  for (Index i = 0; i < n && round < kMostScaleRounds; ++i) {
    const double change = odd[i] + even[i], visible = (kVisible + kVisiblePerRound * round) * noise;
    const bool settled =
        steps[i] <= too_short_[i] || (too_long_[i] > 0 && steps[i] >= too_long_[i]);
    if (settled || !std::isfinite(change)) continue;
    const bool faint =
        !scale_given && change < kNegligible * largest && even[i] < kStraight * odd[i] + visible;
    if (change < visible || faint) {
      too_short_[i] = steps[i];
    } else if (change > kExcess * std::max(std::abs(odd[i] - even[i]), 2 * visible) ||
               (too_short_[i] > 0 &&
                even[i] > kExcess * std::max(visible, kNegligible * largest))) {
      too_long_[i] = steps[i];
    } else {
      continue;
    }
    if (too_short_[i] > 0 && too_long_[i] > 0) {
      if (too_long_[i] > kNarrowBracket * too_short_[i]) {
        next[i] = std::sqrt(too_short_[i] * too_long_[i]);
      }
    } else if (round < static_cast<int>(kFactors.size())) {
      next[i] = too_long_[i] > 0 ? steps[i] / kFactors[round] : steps[i] * kFactors[round];
    } else if (change < visible) {  // The variable has no effect here, so it had better stay close.
      reading.steps[i] = kFactors[0];
      reading.slopes[i] = reading.curvatures[i] = 0;
    }
  }
  return next;
}

VectorXd ScaleSearch::diagonal(const Reading& reading, double noise) {
  VectorXd result(reading.steps.size());
  for (Index i = 0; i < result.size(); ++i) {
    const double step = reading.steps[i], unit = reading.frame.units[i];
    const double least =
        std::max(std::abs(reading.slopes[i]) / kFirstReach, 2 * noise / step) / step;
    result[i] = std::clamp(std::fmax(std::abs(reading.curvatures[i]), least) / unit / unit,
                           kTiniest, 1 / kTiniest);
  }
  return result;
}

}  // namespace pydfo::detail::lbfgs
