#include "methods/auto/restarts/ray_probes.hpp"

#include <algorithm>

#include "methods/auto/restarts/restart_plan.hpp"

namespace pydfo::detail::automatic {
namespace {

constexpr Index kRays = 2, kPointsPerRay = 7;
// Each point is this many times farther out than the last, up to kReach first moves or half the
// box.
constexpr double kSpacing = 1.4;
constexpr double kReach = 20;
// A second minimum is deeper than this share of the whole rise along its ray, plus this many
// errors.
constexpr double kFallShare = 0.05, kFallErrors = 5;

bool falls_again(Vector ray, const LocalMethod& from) {
  const auto missing = [](double value) { return !std::isfinite(value); };
  ray.erase(std::remove_if(ray.begin(), ray.end(), missing), ray.end());
  const double level = from.search().level();
  double top = level, peak = level;
  for (double value : ray) top = std::max(top, value);
  for (double value : ray) {
    const double error = std::max(from.observations().noise(peak), from.search().noise());
    if (value < peak - kFallShare * (top - level) - kFallErrors * error) return true;
    peak = std::max(peak, value);
  }
  return false;
}

}  // namespace

void RayProbes::send(const Vector& centre, Random& random) {
  sent_ = true;
  Vector end(problem_.n);
  for (Index ray = 0; ray < kRays; ++ray) {
    for (Index i = 0; i < problem_.n; ++i) {
      const std::optional<double> width = telling_width(problem_, i);
      const double range = width ? *width / 2 : kReach * problem_.scale[i];
      end[i] = random.uniform(std::max(-range, problem_.lower[i] - centre[i]),
                              std::min(range, problem_.upper[i] - centre[i]));
    }
    for (Index k = 1; k <= kPointsPerRay; ++k) {
      const double share = std::pow(kSpacing, k - kPointsPerRay);
      for (Index i = 0; i < problem_.n; ++i) points_.push_back(centre[i] + share * end[i]);
    }
  }
  if (!all_finite(points_)) points_.clear();
}

void RayProbes::tell(const double* values, const LocalMethod& from) {
  for (Index ray = 0; ray < kRays; ++ray, values += kPointsPerRay) {
    const Vector along(values, values + kPointsPerRay);
    found_other_minimum_ |= falls_again(along, from);
  }
  points_.clear();
}

void RayProbes::serialize(Archive& archive) {
  archive(sent_, found_other_minimum_);
  archive.resizable(points_);
  archive.require(!out() || length(points_) == kRays * kPointsPerRay * problem_.n);
  archive.require(all_finite(points_));
}

}  // namespace pydfo::detail::automatic
