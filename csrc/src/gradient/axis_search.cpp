// What the axis search makes of its evaluations. Where it puts the next is in axis_plan.cpp.
#include "gradient/axis_search.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

// The first step, in scales, is this times (noise / |f|)^(1/5) of the noisiest output, within
// limits. Too short a step wastes a round, but too long a one can mislead.
constexpr double kFirstStep = 0.7, kShortestFirstStep = 1e-3, kLongestFirstStep = 0.1;
constexpr double kGivenFreedom = 1000;  // A noise level that was given is all but certain.
constexpr double kNoiseRevision = 1.3;  // A smaller change is not worth fitting again for.
// How far the noise probe may be too low: this over its degrees of freedom, and a fixed factor for
// a function that is said to have no noise.
constexpr double kMostSurprise = 12, kMostRounding = 1e4;
// The growth in f's change that shows a leap to have found the scale. Less gives up a guess sooner.
constexpr double kFruitful = 10;
// The log odds that white noise needs against a walk, since it gives the narrower error bars.
constexpr double kWalkUnlessRefuted = 3;

}  // namespace

AxisSearch::AxisSearch(BasePoint& base, SearchBudget budget, Random& random, VectorView first_steps,
                       std::function<void()> poll)
    : base_(base),
      budget_(budget),
      random_(random),
      poll_(std::move(poll)),
      baseline_(base),
      probed_(base.noise),
      point_(base.x) {
  if (baseline_.drift_found()) baseline_.follow_drift();
  begin(first_steps);
  plan();
}

void AxisSearch::begin(VectorView first_steps) {
  double share = 0;
  for (Index k = 0; k < base_.outputs; ++k) {
    const double noise = base_.noise_of(k);
    const double size = std::abs(base_.values[k]);
    if (noise > 0 && size > 0) share = std::max(share, noise / std::max(size, noise));
  }
  first_share_ =
      std::clamp(kFirstStep * std::pow(share, 0.2), kShortestFirstStep, kLongestFirstStep);
  axes_.assign(base_.n, {});
  for (Index i = 0; i < base_.n; ++i) {
    Axis& axis = axes_[i];
    axis.base = random_.uniform(0.85, 0.95) * base_.scale[i];
    axis.first_step = first_steps.size() > 0 ? first_steps[i] : first_share_ * base_.scale[i];
    axis.may_outreach = base_.may_outreach;
    axis.lines.resize(base_.outputs);
    axis.leapt_from.resize(base_.outputs);
    LineEstimate nothing;
    nothing.error = base_.lower[i] < base_.upper[i] ? kInfinity : 0;
    axis.estimates[0].assign(base_.outputs, nothing);
  }
  largest_change_.assign(base_.outputs, 0);
  walks_.assign(base_.outputs, false);
}

const double* AxisSearch::point(Index i) {
  point_[moved_] = base_.x[moved_];
  moved_ = wanted_[i].variable;
  point_[moved_] = base_.moved(moved_, wanted_[i].offset);
  return point_.data();
}

void AxisSearch::tell(const double* values) {
  const Vector changes = baseline_.changes(values, size(), repeats_);
  for (Index j = 0; j < size(); ++j) {
    if (wanted_[j].nominal != 0) record(wanted_[j], &changes[j * base_.outputs]);
  }
  spent_ += size();
  for (const Index i : base_.free) judge_leap(i), judge_outreach(i);
  // What was measured from a moving level is given up, if there is as much again to spend.
  if (baseline_.drift_found() && 2 * spent_ <= budget_.most) {
    baseline_.follow_drift();
    budget_.usual = std::min(budget_.usual + spent_, budget_.most);
    begin({});
    return plan();
  }
  bool revised = false;
  for (Index k = 0; k < base_.outputs; ++k) {
    if (const NoiseLevel level = baseline_.noise(k); level.freedom > 0) probed_[k] = level;
    refit(k, !repeats_.empty());
    if (revise_noise(k)) {
      refit(k, true);
      revised = true;
    }
  }
  for (Axis& axis : axes_) axis.changed = axis.changed || revised;
  plan();
}

void AxisSearch::record(const Request& request, const double* changes) {
  Axis& axis = axes_[request.variable];
  bool failed = request.offset == 0;
  for (Index k = 0; k < base_.outputs && request.offset != 0; ++k) {
    if (!std::isfinite(changes[k])) {
      failed = true;
      continue;
    }
    largest_change_[k] = std::max(largest_change_[k], std::abs(changes[k]));
    if (unsuited(k, request.variable, std::abs(request.nominal))) continue;
    if (request.fresh || base_.is_random(k))
      axis.lines[k].add(request.nominal, request.offset, changes[k]);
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

// A leap refutes the guess behind the shorter steps if it finds changes far larger than theirs, or
// none where another variable's are clear. Those steps are forgotten, so that the search goes on as
// it would from the better guess.
void AxisSearch::judge_leap(Index variable) {
  Axis& axis = axes_[variable];
  for (Index k = 0; k < base_.outputs; ++k) {
    const double from = axis.leapt_from[k];
    if (from == 0) continue;
    Line& line = axis.lines[k];
    const double clear = kFruitful * base_.noise_of(k);
    const double inner = line.largest_change(from), all = line.largest_change(kInfinity);
    const bool idle = all <= clear && largest_change_[k] > clear;
    const bool refuted = idle || all > (inner <= clear / 2 ? clear : kFruitful * inner);
    const std::vector<Cluster>& clusters = line.clusters();
    if (!refuted || clusters.size() < 4 || std::abs(clusters[clusters.size() - 2].offset) <= from)
      continue;
    // Steps beyond the reach that show nothing will be forgotten too, which would leave none.
    const auto lasts = [&](const Cluster& cluster) {
      return std::abs(cluster.offset) > from && std::abs(cluster.offset) <= base_.reach[variable];
    };
    if (idle && std::none_of(clusters.begin(), clusters.end(), lasts)) continue;
    line.keep_between(from, kInfinity);
    axis.changed = true, axis.leapt_from[k] = 0;
  }
}

// Steps beyond the reach test whether the variable's scale is far larger than was guessed. Unless
// they show a clear change they are forgotten, since f may as well have levelled off.
void AxisSearch::judge_outreach(Index variable) {
  Axis& axis = axes_[variable];
  const double reach = base_.reach[variable];
  if (longest_step(variable) <= reach) return;
  bool varies = false;
  for (Index k = 0; k < base_.outputs; ++k) {
    if (axis.lines[k].largest_change(kInfinity) > kFruitful * base_.noise_of(k)) return;
    varies = varies || estimate(k, variable).varies;
  }
  for (Line& line : axis.lines) line.keep_between(0, reach);
  axis.changed = true;
  if (!varies && has_room_to_leap(variable)) return;
  for (Side& side : axis.sides) side = {std::min(side.furthest, reach), {}};
  axis.may_outreach = false;
}

// Residuals far above the measured noise are a fit's own fault. A function without noise rounds by
// more than its value shows.
double AxisSearch::most_noise(Index output) const {
  const NoiseLevel level = probed_[output];
  if (!(level.noise > 0)) return kMostRounding;
  return budget_.fixed_noise ? 2 : 1 + kMostSurprise / std::max(level.freedom, 1.0);
}

LineSetting AxisSearch::setting(Index output, Index variable, bool walk) const {
  const NoiseLevel level = base_.noise[output];
  const double scale = base_.scale[variable];
  return {base_.values[output],
          baseline_.change_at_x(output),
          baseline_.repeats(),
          level.noise > 0 ? base_.noise_of(output) : 0,
          budget_.fixed_noise && level.noise > 0 ? kGivenFreedom : level.freedom,
          most_noise(output),
          base_.is_random(output),
          walk,
          base_.x[variable],
          {scale, base_.guessed ? std::max(scale, 1.0) : scale}};
}

bool AxisSearch::repeatable_noise(Index output) const {
  return !budget_.fixed_noise && !base_.is_random(output) &&
         repeats_differ(probed_[output].noise, base_.values[output]);
}

// Repeatable noise is fitted both as white noise and as a random walk, and the evidence decides.
void AxisSearch::refit(Index output, bool all) {
  const bool may_walk = repeatable_noise(output);
  double odds = 0;
  for (Axis& axis : axes_) {
    if (may_walk && axis.estimates[1].empty()) axis.estimates[1] = axis.estimates[0];
  }
  for (const Index i : base_.free) {
    Axis& axis = axes_[i];
    for (int walk = 0; walk <= may_walk; ++walk) {
      LineEstimate& line = axis.estimates[walk][output];
      if (all || axis.changed) {
        if (poll_) poll_();
        line = fit_.estimate(axis.lines[output], setting(output, i, walk));
      }
      odds += walk ? line.log_evidence : -line.log_evidence;
    }
  }
  walks_[output] = may_walk && odds > -kWalkUnlessRefuted;
}

// Pools the lines' residuals with the noise probe. Returns whether the fits are now out of date.
bool AxisSearch::revise_noise(Index output) {
  NoiseLevel& level = base_.noise[output];
  if (budget_.fixed_noise || !(level.noise > 0)) return false;
  const double noise = base_.noise_of(output), probed = probed_[output].noise / noise;
  double freedom = std::max(probed_[output].freedom, 1.0), squares = freedom * probed * probed;
  for (const Index i : base_.free) {
    const LineEstimate& line = estimate(output, i);
    squares += line.residual;
    freedom += line.freedom;
  }
  const double factor = std::min(std::sqrt(squares / freedom), probed * most_noise(output));
  level.freedom = freedom;
  if (factor < kNoiseRevision && factor > 1 / kNoiseRevision) return false;
  level.noise = std::max(noise * factor, rounding_noise(base_.values[output]));
  return level.noise != noise;
}

double AxisSearch::longest_kept(Index variable) const {
  double longest = 0;
  for (const Line& line : axes_[variable].lines) {
    if (!line.clusters().empty())
      longest = std::max(longest, std::abs(line.clusters().back().offset));
  }
  return longest;
}

double AxisSearch::longest_step(Index variable) const {
  return std::max(axes_[variable].sides[0].furthest, axes_[variable].sides[1].furthest);
}

}  // namespace pydfo::detail::derivative
