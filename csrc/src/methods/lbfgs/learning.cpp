#include "methods/lbfgs/learning.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

// One second difference changes a curvature by at most these factors.
constexpr double kSteepestFall = 1e-3;
constexpr double kSteepestRise = 1e6;
// How much a second difference is discounted for its noise: steadiness against speed.
constexpr double kCaution = 3;
// Significances (see Reading): what a pair needs, below which a gradient is taken for noise, and
// above which averaging is wound back.
constexpr double kTellingPair = 6;
constexpr double kQuiet = 4;
constexpr double kLoud = 10;
constexpr double kReversalWeight = 0.7;  // More averages harder, and follows a slow drift worse.

}  // namespace

void learn_second_differences(const Reading& reading, Metric& metric) {
  VectorXd curvatures = reading.frame.curvatures;
  bool any = false;
  for (Index k = 0; k < curvatures.size(); ++k) {
    if (!std::isfinite(reading.curvatures[k])) continue;
    // The noise of a central slope is 1 / (sqrt(2) h), and that of a curvature sqrt(6) / h^2.
    const double blur = std::sqrt(12.0) * reading.errors[k] / reading.steps[k];
    const double found = std::max(std::abs(reading.curvatures[k]), blur);
    const double doubt = blur / std::max(found, curvatures[k]);
    const double ratio = std::clamp(found / curvatures[k], kSteepestFall, kSteepestRise);
    curvatures[k] *= std::pow(ratio, 1 / (1 + kCaution * doubt * doubt));
    any = true;
  }
  if (any) metric.rescale(reading.frame, curvatures);
}

// A change that fails to appear where the metric expects one tells as much as one that does.
void learn_secant(const Reading& before, const Reading& after, const VectorXd& move,
                  Metric& metric) {
  const auto telling = [&](const VectorXd& change) {
    return 1 / before.significance(change) + 1 / after.significance(change) < 1 / kTellingPair;
  };
  const VectorXd change = after.gradient() - before.gradient();
  if (telling(change) || telling(metric.times(move))) metric.update(move, change);
}

void Averaging::observe(double significance, bool reversed) {
  if (significance > kLoud) weight_ = std::max(0.0, weight_ - kReversalWeight) / 2;
  if (significance < kQuiet && reversed) weight_ += kReversalWeight;
}

}  // namespace pydfo::detail::lbfgs
