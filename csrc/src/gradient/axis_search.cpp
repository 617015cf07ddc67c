// What the axis search makes of its evaluations. Where it puts the next is in axis_plan.cpp.
#include "gradient/axis_search.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

// The first step, in scales, is this times (noise / |f|)^(1/5), within limits. Too short a step
// wastes a round, but too long a one can mislead.
constexpr double kFirstStep = 0.7, kFirstPower = 0.2, kShortestFirstStep = 1e-3, kLongestFirstStep = 0.1;
constexpr double kGivenFreedom = 1000;  // A noise level that was given is all but certain.
constexpr double kNoiseRevision = 1.3;  // A smaller change is not worth fitting again for.
constexpr double kMostSurprise =
    12;  // Over the noise probe's degrees of freedom: how far it may be low.
// The same for a table's estimate, times this; and for a function said to have no noise.
constexpr double kTableUncertainty = 3, kMostRounding = 1e4;
constexpr double kFruitful = 10;
constexpr int kMostRevisions = 3;
// Relative noise is considered once |f| has changed by this factor, unless f(x) is within a few
// noises of 0, and is chosen if it has the greater evidence.
constexpr double kLevelChange = 1.5, kLeastSignal = 3;

}  // namespace

AxisSearch::AxisSearch(BasePoint& base, SearchBudget budget, Count time, Random& random, VectorView first_steps,
                       std::function<void()> poll)
    : base_(base),
      budget_(budget),
      random_(random),
      poll_(std::move(poll)),
      baseline_(base, time),
      probed_(base.noise),
      laws_(base.outputs),
      level_varies_(base.outputs),
      largest_slope_(base.outputs),
      largest_change_(base.outputs),
      point_(base.x) {
  if (baseline_.drift_found()) baseline_.follow_drift();
  begin(first_steps);
  plan();
}

void AxisSearch::begin(VectorView first_steps) {
  double log_share = 0;
  for (Index k = 0; k < base_.outputs; ++k) {
    const double noise = base_.noise_of(k);
    const double size = std::abs(base_.values[k]);
    log_share += std::log(noise > 0 && size > 0 ? noise / std::max(size, noise) : kEpsilon);
  }
  const double share = std::exp(log_share / static_cast<double>(base_.outputs));
  first_share_ =
      std::clamp(kFirstStep * std::pow(share, kFirstPower), kShortestFirstStep, kLongestFirstStep);
  axes_.assign(base_.n, {});
  for (Index i = 0; i < base_.n; ++i) {
    Axis& axis = axes_[i];
    axis.base = random_.uniform(0.85, 0.95) * base_.scale[i];
    axis.first_step = first_steps.size() > 0 ? first_steps[i] : first_share_ * base_.scale[i];
    axis.may_outreach = base_.may_outreach;
    axis.lines.resize(base_.outputs);
    LineEstimate nothing;
    nothing.error = base_.lower[i] < base_.upper[i] ? kInfinity : 0;
    axis.estimates[0].assign(base_.outputs, nothing);
  }
  std::fill(laws_.begin(), laws_.end(), 0);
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
  for (const Index i : base_.free) judge_leap(i), end_fruitless_outreach(i);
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
    for (int pass = 0; pass < kMostRevisions && revise_noise(k); ++pass) {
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
    if (request.fresh || base_.is_random(k))
      axis.lines[k].add(request.nominal, request.offset, changes[k]);
    const double centre = std::abs(base_.values[k]);
    if (std::abs(base_.values[k] + changes[k]) > kLevelChange * centre &&
        centre > kLeastSignal * base_.noise_of(k)) {
      level_varies_[k] = true;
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

// If a leap finds changes far larger than any at the shorter steps, the guess behind those was
// wrong. They are forgotten, so that the search goes on as it would from a better guess.
void AxisSearch::judge_leap(Index variable) {
  Axis& axis = axes_[variable];
  const double from = axis.leapt_from;
  if (from == 0) return;
  for (Index k = 0; k < base_.outputs; ++k) {
    double inner = base_.noise_of(k), outer = 0;
    for (const Cluster& cluster : axis.lines[k].clusters()) {
      double& largest = std::abs(cluster.offset) <= from ? inner : outer;
      largest = std::max(largest, std::abs(cluster.change));
    }
    if (outer <= kFruitful * inner || axis.lines[k].clusters().size() < 4) continue;
    axis.lines[k].keep_between(from, kInfinity);
    axis.leapt_from = 0;
  }
}

// Steps beyond the reach test whether the variable's scale is far larger than was guessed. If even
// the longest shows no clear change, they are forgotten: f may as well have levelled off.
void AxisSearch::end_fruitless_outreach(Index variable) {
  Axis& axis = axes_[variable];
  const double reach = base_.reach[variable];
  if (longest_step(variable) <= reach) return;
  const bool bends = std::any_of(axis.estimates[0].begin(), axis.estimates[0].end(),
                                 [](const LineEstimate& line) { return line.bends; });
  if (!bends && 4 * longest_step(variable) < std::max(limit(variable, -1), limit(variable, 1))) return;
  for (Index k = 0; k < base_.outputs; ++k) {
    for (const Cluster& cluster : axis.lines[k].clusters()) {
      if (std::abs(cluster.change) > kFruitful * base_.noise_of(k)) return;
    }
  }
  for (Line& line : axis.lines) line.keep_between(0, reach);
  for (Side& side : axis.sides) side.furthest = std::min(side.furthest, reach), side.failures.clear();
  axis.may_outreach = false, axis.changed = true;
}

// Repeats measure the noise itself, so residuals far above it are a fit's own fault. A table may
// have missed some, and a function without noise rounds by more than its value shows.
double AxisSearch::most_noise(Index output) const {
  const NoiseLevel level = probed_[output];
  if (!(level.noise > 0)) return kMostRounding;
  if (budget_.fixed_noise) return 2;
  return (base_.is_random(output) ? 1 : kTableUncertainty) *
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
          baseline_.change_at_x(output),
          baseline_.repeats(),
          level.noise > 0 ? base_.noise_of(output) : 0,
          budget_.fixed_noise && level.noise > 0 ? kGivenFreedom : level.freedom,
          base_.is_random(output) ? 1 / most_noise(output) : 0,
          most_noise(output),
          static_cast<NoiseLaw>(law),
          base_.is_random(output),
          base_.x[variable],
          {std::min(scale, wall), base_.guessed ? std::max(scale, 1.0) : scale}};
}

bool AxisSearch::considers(Index output, NoiseLaw law) const {
  if (law == NoiseLaw::constant) return true;
  if (budget_.fixed_noise) return false;
  if (law == NoiseLaw::relative) return level_varies_[output];
  return !base_.is_random(output) && repeats_differ(probed_[output].noise, base_.values[output]);
}

// Fits under each law that may hold, and chooses the one with the most evidence.
void AxisSearch::refit(Index output, bool all) {
  double best = -kInfinity;
  for (int law = 0; law < kNoiseLaws; ++law) {
    if (!considers(output, static_cast<NoiseLaw>(law))) continue;
    double evidence = 0;
    for (Index i = 0; i < base_.n; ++i) {
      Axis& axis = axes_[i];
      if (axis.estimates[law].empty()) axis.estimates[law] = axis.estimates[0];
      LineEstimate& line = axis.estimates[law][output];
      if ((all || axis.changed) && !axis.lines[output].clusters().empty()) {
        if (poll_) poll_();
        line = fit_.estimate(axis.lines[output], setting(output, i, law));
      }
      evidence += line.log_evidence;
    }
    if (evidence > best) best = evidence, laws_[output] = law;
  }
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
