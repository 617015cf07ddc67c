// What the axis search makes of its evaluations. Where it puts the next is in axis_plan.cpp.
#include "gradient/axis_search.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

// The first step, in scales, is this times (noise / |f|)^(1/5), within limits. Too short a step
// wastes a round, but too long a one can mislead.
constexpr double kFirstStep = 0.7, kShortestFirstStep = 1e-3, kLongestFirstStep = 0.1;
constexpr double kGivenFreedom = 1000;  // A noise level that was given is all but certain.
constexpr double kNoiseRevision = 1.3;  // A smaller change is not worth fitting again for.
constexpr double kMostSurprise =
    12;  // Over the noise probe's degrees of freedom: how far it may be low.
// The same for a table's estimate, times this; and for a function said to have no noise.
constexpr double kTableUncertainty = 3, kMostRounding = 1e4;
constexpr int kMostRevisions = 3;
// Relative noise is considered once |f| has changed by this factor, unless f(x) is within a few
// noises of 0, and is chosen if it has the greater evidence.
constexpr double kLevelChange = 1.5, kLeastSignal = 3;

}  // namespace

AxisSearch::AxisSearch(BasePoint& base, SearchBudget budget, Random& random, VectorView first_steps,
                       std::function<void()> poll)
    : base_(base),
      budget_(budget),
      random_(random),
      poll_(std::move(poll)),
      axes_(base.n),
      laws_(base.outputs),
      level_varies_(base.outputs),
      largest_slope_(base.outputs),
      largest_change_(base.outputs),
      point_(base.x) {
  double log_share = 0;
  for (Index k = 0; k < base.outputs; ++k) {
    const double noise = base.noise_of(k);
    const double size = std::abs(base.values[k]);
    log_share += std::log(noise > 0 && size > 0 ? noise / std::max(size, noise) : kEpsilon);
  }
  probed_ = base.noise;
  const double share = std::exp(log_share / static_cast<double>(base.outputs));
  const double step =
      std::clamp(kFirstStep * std::pow(share, 0.2), kShortestFirstStep, kLongestFirstStep);
  for (Index i = 0; i < base.n; ++i) {
    Axis& axis = axes_[i];
    axis.base = random.uniform(0.85, 0.95) * base.scale[i];
    axis.first_step = first_steps.size() > 0 ? first_steps[i] : step * base.scale[i];
    axis.lines.resize(base.outputs);
    LineEstimate nothing;
    nothing.error = base.lower[i] < base.upper[i] ? kInfinity : 0;
    for (auto& estimates : axis.estimates) estimates.assign(base.outputs, nothing);
  }
  plan();
}

const double* AxisSearch::point(Index i) {
  point_[moved_] = base_.x[moved_];
  moved_ = wanted_[i].variable;
  point_[moved_] = base_.moved(moved_, wanted_[i].offset);
  return point_.data();
}

void AxisSearch::tell(const double* values) {
  for (Index j = 0; j < size(); ++j) record(wanted_[j], values + j * base_.outputs);
  spent_ += size();
  bool revised = false;
  for (Index k = 0; k < base_.outputs; ++k) {
    refit(k, false);
    for (int pass = 0; pass < kMostRevisions && revise_noise(k); ++pass) {
      refit(k, true);
      revised = true;
    }
  }
  for (Axis& axis : axes_) axis.changed = axis.changed || revised;
  plan();
}

void AxisSearch::record(const Request& request, const double* values) {
  Axis& axis = axes_[request.variable];
  bool failed = request.offset == 0;
  for (Index k = 0; k < base_.outputs && request.offset != 0; ++k) {
    const double centre = base_.values[k], change = values[k] - centre;
    if (is_failure(values[k], centre) || !std::isfinite(change)) {
      failed = true;
      continue;
    }
    axis.lines[k].add(request.nominal, request.offset, change);
    if (std::abs(values[k]) > kLevelChange * std::abs(centre) && !budget_.fixed_noise &&
        std::abs(centre) > kLeastSignal * base_.noise_of(k) && !level_varies_[k]) {
      level_varies_[k] = true;
      for (Axis& other : axes_) other.estimates[1][k] = other.estimates[0][k];
    }
  }
  axis.changed = true;
  axis.evaluations += 1;
  Side& side = axis.sides[request.nominal > 0];
  const double distance = std::abs(request.nominal);
  if (failed) {
    side.failures.push_back(distance);
    std::sort(side.failures.begin(), side.failures.end());
  } else {
    side.furthest = std::max(side.furthest, distance);
  }
  // A failure nearer than a success was chance.
  side.failures.erase(side.failures.begin(),
                      std::upper_bound(side.failures.begin(), side.failures.end(), side.furthest));
}

// Repeats measure the noise itself, so residuals far above it are a fit's own fault. A table may
// have missed some, and a function without noise rounds by more than its value shows.
double AxisSearch::most_noise(Index output) const {
  const NoiseLevel level = probed_[output];
  if (!(level.noise > 0)) return kMostRounding;
  if (budget_.fixed_noise) return 2;
  return (base_.random ? 1 : kTableUncertainty) *
         (1 + kMostSurprise / std::max(level.freedom, 1.0));
}

LineSetting AxisSearch::setting(Index output, Index variable, int law) const {
  const NoiseLevel level = base_.noise[output];
  double wall = kInfinity;
  for (const Side& side : axes_[variable].sides) {
    if (side.failures.size() >= 2) wall = std::min(wall, side.failures[0]);
  }
  const double scale = base_.scale[variable];
  return {base_.values[output],
          base_.repeats,
          level.noise > 0 ? base_.noise_of(output) : 0,
          budget_.fixed_noise && level.noise > 0 ? kGivenFreedom : level.freedom,
          most_noise(output),
          law == 1,
          base_.x[variable],
          std::min(scale, wall),
          base_.guessed ? std::max(scale, 1.0) : scale};
}

void AxisSearch::refit(Index output, bool all) {
  double odds = 0;
  for (const Index i : base_.free) {
    Axis& axis = axes_[i];
    for (int law = 0; (all || axis.changed) && law <= level_varies_[output]; ++law) {
      if (poll_) poll_();
      axis.estimates[law][output] = fit_.estimate(axis.lines[output], setting(output, i, law));
    }
    odds += axis.estimates[1][output].log_evidence - axis.estimates[0][output].log_evidence;
  }
  laws_[output] = level_varies_[output] && odds > 0;
}

// Pools the lines' residuals with the noise probe. Returns whether the fits are now out of date.
bool AxisSearch::revise_noise(Index output) {
  NoiseLevel& level = base_.noise[output];
  if (budget_.fixed_noise || !(level.noise > 0)) return false;
  const double noise = base_.noise_of(output), probed = probed_[output].noise / noise;
  double freedom = std::max(probed_[output].freedom, 1.0), squares = freedom * probed * probed;
  for (const Index i : base_.free) {
    const LineEstimate& line = estimate(output, i);
    // Equal values are a rounded function's stairs, and no evidence of less noise.
    if (line.residual == 0 || line.overshoots) continue;
    squares += line.residual;
    freedom += line.freedom;
  }
  const double factor = std::min(std::sqrt(squares / freedom), probed * most_noise(output));
  level.freedom = freedom;
  if (factor < kNoiseRevision && factor > 1 / kNoiseRevision) return false;
  level.noise = std::max(noise * factor, rounding_noise(base_.values[output]));
  return level.noise != noise;
}

double AxisSearch::longest_step(Index variable) const {
  return std::max(axes_[variable].sides[0].furthest, axes_[variable].sides[1].furthest);
}

}  // namespace pydfo::detail::derivative
