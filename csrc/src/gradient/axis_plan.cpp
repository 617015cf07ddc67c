// Where the axis search puts its next evaluations.
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/constants.hpp"
#include "gradient/axis_search.hpp"

namespace pydfo::detail::derivative {
namespace {

// Steps lie on a ladder, so that a line has few clusters however many evaluations it gets.
constexpr double kRung = 1.37;
constexpr double kInnerShare = 0.4;  // A one-sided probe's nearer point, as a share of its further.
constexpr int kMostCandidates = 18;
// How far one round may go beyond the steps tried: further finds the scale sooner, and overshoots
// more. A line that is still straight, or still flat, earns a longer leap.
constexpr double kGrowth = 10, kStraightGrowth = 300, kFlatGrowth = 1000, kShrinkage = 1e4;
// Growth by more than this is a leap to another guess at the scale.
constexpr double kWideGap = 30;
constexpr double kLeapBack = 12;      // From steps that overshoot; it grows if they go on doing so,
constexpr double kFinest = 1e-12;     // down to this share of the scale.
constexpr double kOutreach = 1e6;     // How far past its reach a step may go to find any signal,
constexpr double kWeakSignal = 0.02;  // or while a straight line's relative error is above this.
// Many functions are undefined where a variable changes sign, so a probe that crosses zero has to
// gain this much more than one that does not. None does for a variable that has no effect.
constexpr double kCrossingCost = 1.0;
constexpr double kUrgent = 10;     // The gain of a probe that is needed whatever the fit says.
constexpr double kWorthExtra = 3;  // The gain that earns evaluations beyond the usual budget,
constexpr double kAmple = 1e-9;    // unless the relative error is this small already.
// An axis whose scale was off by this factor has spent its share on finding it, and gets more.
constexpr double kWrongScale = 3000, kEvaluationsIfMisjudged = 16;
constexpr double kVague = 0.03;           // The whole gradient's relative error that is worth more.
constexpr double kRoundShare = 0.25;      // Axes this close to the top priority share its round.
constexpr double kGrowthPerRound = 0.15;  // Of an axis's evaluations, at each of a probe's offsets.
constexpr double kMostPerRound = 1 << 16;
constexpr std::size_t kMostFailures = 12;  // On one side, before it is given up.

}  // namespace

double AxisSearch::rung_below(Index variable, double step) const {
  const double base = axes_[variable].base;
  return base *
         std::pow(kRung, std::floor((std::log(step) - std::log(base)) / std::log(kRung) + 1e-9));
}

// The longest step worth trying on one side. One failure may be chance; two make a wall.
double AxisSearch::limit(Index variable, double side) const {
  const Side& known = axes_[variable].sides[side > 0];
  const std::size_t failures = known.failures.size();
  if (failures >= kMostFailures) return known.furthest;
  double longest = std::min(base_.room(variable, side), reach(variable));
  if (failures >= 2) {
    const double nearest = known.failures[0];
    longest = known.furthest > 0 ? std::sqrt(known.furthest) * std::sqrt(nearest)
                                 : nearest / std::pow(4.0, static_cast<double>(failures - 1));
  }
  return longest;
}

double AxisSearch::reach(Index variable) const {
  const double usual = base_.reach[variable];
  if (!axes_[variable].may_outreach || 4 * longest_step(variable) < usual) return usual;
  // Far out on one side many simulations are straight, and noise hides that they are not so near x.
  const bool one_sided = std::min(base_.room(variable, -1), base_.room(variable, 1)) < usual;
  if (one_sided && base_.x[variable] != 0 && base_.any_random()) return usual;
  bool weak = !any_varies_;
  for (Index k = 0; k < base_.outputs; ++k) {
    const LineEstimate& line = estimate(k, variable);
    if (line.bends) return std::max(usual, longest_step(variable));
    weak = weak || (line.varies && line.error > kWeakSignal * std::abs(line.slope));
  }
  return weak ? std::min(kOutreach * usual, 1e300) : std::max(usual, longest_step(variable));
}

// Whether a symmetric probe would be the first to change the variable's sign.
bool AxisSearch::crosses_zero(Index variable, double step) const {
  const double x = base_.x[variable];
  return x != 0 && step >= std::abs(x) && axes_[variable].sides[x < 0].furthest < std::abs(x);
}

bool AxisSearch::settled(Index output, Index variable, double tolerance) const {
  const LineEstimate& line = estimate(output, variable);
  if (line.offsets < (line.bends ? 6 : 4) || !any_varies_) return false;
  if (line.varies) return line.error <= tolerance * std::abs(line.slope);
  // Most entries of a sparse Jacobian are exactly 0.
  return line.slope == 0 && !repeats_differ(base_.noise[output].noise, base_.values[output]);
}

// The last digits of an exact output need short steps, which are wasted on a noisy one beside it.
double AxisSearch::tolerance_along(Index variable) const {
  for (Index k = 0; k < base_.outputs; ++k) {
    if (repeats_differ(base_.noise[k].noise, base_.values[k]) && !settled(k, variable, kAmple))
      return std::max(budget_.tolerance, kAmple);
  }
  return budget_.tolerance;
}

// Where the curvature alone rises out of the noise, no formula gains from going shorter.
double AxisSearch::shortest_useful(Index output, Index variable) const {
  const double nearest = std::abs(axes_[variable].lines[output].clusters()[0].offset);
  const double visible =
      std::sqrt(base_.noise_of(output) / estimate(output, variable).curvature_size);
  return std::fmax(std::fmin(visible, nearest) / 2, nearest / kShrinkage);
}

// Whether a step, taken for another output's sake, would only harm this one's fit. A noisy output
// sees nothing in a far shorter step, and would doubt a scale that it has found. An exact output
// that is settled has more terms at a longer step than the polynomial does.
bool AxisSearch::unsuited(Index output, Index variable, double step) const {
  const LineEstimate& line = estimate(output, variable);
  if (base_.outputs == 1 || !std::isfinite(line.error) || line.overshoots) return false;
  if (repeats_differ(base_.noise[output].noise, base_.values[output]))
    return kWideGap * step < shortest_useful(output, variable);
  const Axis& axis = axes_[variable];
  return line.varies && settled(output, variable, axis.tolerance) &&
         step > std::abs(axis.lines[output].clusters().back().offset);
}

// A probe as near to `step` as the limits allow: symmetric if it can be, else on the roomier side.
void AxisSearch::propose_step(Index variable, double step, double gain, bool may_cross) {
  const double down = limit(variable, -1), up = limit(variable, 1);
  step = std::min(std::max(step, 16 * kEpsilon * std::abs(base_.x[variable])), std::max(down, up));
  if (!(step > 0)) return;
  step = rung_below(variable, step);
  Axis& axis = axes_[variable];
  axis.gain = gain;
  if (step <= std::min(down, up) && (may_cross || !crosses_zero(variable, step))) {
    axis.probe = {step, -step};
    return;
  }
  const double side = step > down || (step <= up && base_.x[variable] > 0) ? 1 : -1;
  axis.probe = {side * step, side * rung_below(variable, kInnerShare * step)};
}

// The probe that the fits expect most of.
void AxisSearch::propose_best(Index variable, const std::vector<Index>& outputs) {
  Axis& axis = axes_[variable];
  double shortest = kInfinity;
  bool bends = false, idle = any_varies_;
  for (const Index k : outputs) {
    shortest = std::min(shortest, shortest_useful(k, variable));
    bends = bends || estimate(k, variable).bends;
  }
  for (Index k = 0; k < base_.outputs; ++k) idle = idle && !estimate(k, variable).varies;
  const double down = limit(variable, -1), up = limit(variable, 1);
  const double longest =
      std::min(std::max(down, up), longest_step(variable) * (bends ? kGrowth : kStraightGrowth));
  shortest = std::max(std::min(shortest, longest / 4), 16 * kEpsilon * std::abs(base_.x[variable]));
  const double stride =
      std::pow(kRung, std::ceil(std::log(longest / shortest) / std::log(kRung) / kMostCandidates));
  const double count =
      std::clamp(std::floor(kGrowthPerRound * axis.evaluations), 1.0,
                 std::ceil(kMostPerRound / static_cast<double>(base_.n * base_.outputs)));

  std::vector<Probe> probes;
  Vector costs;
  for (double wanted = longest; wanted > shortest; wanted /= stride) {
    const double step = rung_below(variable, wanted);
    const bool symmetric = step <= std::min(down, up), crossing = crosses_zero(variable, step);
    if (symmetric && !(crossing && idle))
      probes.push_back({step, -step, count}), costs.push_back(crossing ? kCrossingCost : 0);
    if (symmetric && !crossing) continue;
    const double side = step > down || (step <= up && base_.x[variable] > 0) ? 1 : -1;
    probes.push_back({side * step, side * rung_below(variable, kInnerShare * step), count});
    costs.push_back(0);
  }
  Vector gains(probes.size());
  for (const Index k : outputs) {
    if (poll_) poll_();
    fit_.add_gains(axis.lines[k], setting(k, variable, walks_[k]), estimate(k, variable), probes,
                   gains);
  }
  double best = 0;
  for (std::size_t j = 0; j < probes.size(); ++j) {
    const double gain = gains[j] / std::sqrt(static_cast<double>(outputs.size()));
    if (gain - costs[j] > best) best = gain - costs[j], axis.probe = probes[j], axis.gain = gain;
  }
}

bool AxisSearch::has_room_to_leap(Index variable) const {
  return std::max(limit(variable, -1), limit(variable, 1)) > 4 * longest_step(variable);
}

bool AxisSearch::visited(Index variable, double nominal) const {
  for (const Line& line : axes_[variable].lines) {
    for (const Cluster& cluster : line.clusters()) {
      if (cluster.offset == nominal) return true;
    }
  }
  return false;
}

// The size of x is only a guess at the scale. Where steps of that size show no slope, the next
// guess is 1, and then far more. Where they show a straight line, they grow as far as it must stay
// so.
bool AxisSearch::propose_leap(Index variable, const std::vector<Index>& outputs) {
  const double longest = longest_step(variable);
  const double room = std::max(limit(variable, -1), limit(variable, 1));
  if (!has_room_to_leap(variable)) return false;
  bool varies = false;
  std::vector<Index> blind;  // The outputs that have shown no slope.
  double straight = kInfinity;
  for (const Index k : outputs) {
    const LineEstimate& line = estimate(k, variable);
    varies = varies || line.varies;
    // Chance alone may pass for a faint change.
    const Line& values = axes_[variable].lines[k];
    const bool faint = values.clusters().size() >= 4 &&
                       values.largest_change(kInfinity) < kClearChange * base_.noise_of(k);
    if (!line.varies || (faint && std::abs(line.slope) < 3 * line.error)) {
      blind.push_back(k);
      continue;
    }
    const double curvature = std::max(line.curvature_size, base_.noise_of(k) / longest / longest);
    straight = std::min(straight, std::abs(line.slope) / curvature);
  }
  const double unit = base_.guessed ? std::max(base_.scale[variable], 1.0) : base_.scale[variable];
  double step = std::min(first_share_ * unit, straight);
  if (step <= kWideGap * longest) {
    if (varies) return false;
    // A variable that is plainly not of its own scale may as well go as far as it can.
    const double next_guess = 10 * base_.scale[variable] < unit ? base_.reach[variable] : unit;
    step = 3 * longest < unit ? next_guess : kFlatGrowth * longest;
  }
  if (step > kWideGap * longest) {
    for (const Index k : blind) axes_[variable].leapt_from[k] = longest;
  }
  propose_step(variable, step, 2 * std::log(std::min(step, room) / longest), false);
  return true;
}

void AxisSearch::propose(Index variable) {
  Axis& axis = axes_[variable];
  axis.gain = 0;
  axis.changed = false;
  axis.tolerance = tolerance_along(variable);
  std::vector<Index> outputs;
  for (Index k = 0; k < base_.outputs; ++k) {
    if (!settled(k, variable, axis.tolerance)) outputs.push_back(k);
  }
  if (outputs.empty()) return;
  const double longest = longest_step(variable);
  if (std::any_of(outputs.begin(), outputs.end(),
                  [&](Index k) { return !std::isfinite(estimate(k, variable).error); })) {
    const double step =
        axis.first_step / std::pow(longest > 0 ? kRung : std::sqrt(kLeapBack), axis.evaluations);
    if (axis.evaluations < 4 * kMostFailures) propose_step(variable, step, 2 * kUrgent, true);
    return;
  }
  for (const Index k : outputs) {
    if (!estimate(k, variable).overshoots) continue;
    const double nearest = std::abs(axis.lines[k].clusters()[0].offset);
    const double step = nearest / std::clamp(longest / nearest, kLeapBack, kLeapBack * kLeapBack);
    if (step > kFinest * std::abs(base_.x[variable]) && step > kFinest * base_.scale[variable]) {
      return propose_step(variable, step, kUrgent, true);
    }
  }
  if (!propose_leap(variable, outputs)) propose_best(variable, outputs);
}

// Whether some output has values at under two pairs: one cannot show that it was too wide.
bool AxisSearch::unchecked(Index variable) const {
  const std::vector<Line>& lines = axes_[variable].lines;
  return std::any_of(lines.begin(), lines.end(),
                     [](const Line& line) { return line.clusters().size() < 4; });
}

bool AxisSearch::deserves_extra(Index variable) const {
  for (Index k = 0; k < base_.outputs; ++k) {
    if (settled(k, variable, kAmple)) continue;
    if (axes_[variable].gain > kWorthExtra) return true;
    const LineEstimate& line = estimate(k, variable);
    const double scale = base_.scale[variable];
    const bool misjudged =
        longest_step(variable) > kWrongScale * scale || kWrongScale * line.radius < scale;
    if (misjudged && line.varies && axes_[variable].evaluations < kEvaluationsIfMisjudged)
      return true;
  }
  return unchecked(variable);
}

// Whether some output's derivatives, taken together, are known only roughly.
bool AxisSearch::vague() const {
  for (Index k = 0; k < base_.outputs; ++k) {
    double slope = 0, error = 0;
    for (const Index i : base_.free) {
      slope = std::hypot(slope, estimate(k, i).slope * base_.scale[i]);
      error = std::hypot(error, estimate(k, i).error * base_.scale[i]);
    }
    if (error > (base_.noisy() ? kVague : kAmple) * slope) return true;
  }
  return false;
}

// The gain of an axis's probe, for each pair of points.
double AxisSearch::priority(Index variable) const {
  const Axis& axis = axes_[variable];
  return axis.gain > 0 ? (axis.gain + (unchecked(variable) ? kUrgent : 0)) / axis.probe.count : 0;
}

// Repeatable noise averages out only over distinct points, so a second visit lands beside the
// first. Random noise is measured by visiting the same point.
void AxisSearch::request(Index variable, const Probe& probe, Count count) {
  const bool exact = base_.any_random();
  for (Count visit = 0; visit < count; ++visit) {
    for (const double nominal : {probe.first, probe.second}) {
      const bool again = visit > 0 || visited(variable, nominal);
      const double offset = again && !exact ? nominal * random_.uniform(0.85, 1) : nominal;
      wanted_.push_back({variable, nominal, base_.moved(variable, offset) - base_.x[variable],
                         !(again && exact)});
    }
  }
}

// Spreads evaluations of x evenly among the pairs.
void AxisSearch::add_repeats(Count limit) {
  const Count pairs = size() / 2;
  const Count due = std::min(baseline_.repeats_among(pairs), limit - spent_ - size());
  const std::vector<Request> paired = std::exchange(wanted_, {});
  const auto repeat = [this] { repeats_.push_back(size()), wanted_.push_back({0, 0, 0, false}); };
  if (pairs > 0 && baseline_.needs_anchor()) repeat();
  for (Count j = 0; j < pairs; ++j) {
    wanted_.insert(wanted_.end(), &paired[2 * j], &paired[2 * j] + 2);
    if ((j + 1) * due / pairs > j * due / pairs) repeat();
  }
}

void AxisSearch::plan() {
  wanted_.clear(), repeats_.clear();
  const bool varied = std::exchange(any_varies_, false);
  for (Index k = 0; k < base_.outputs; ++k) {
    for (const Index i : base_.free) any_varies_ = any_varies_ || estimate(k, i).varies;
  }
  const Count per_pair = baseline_.drifting() ? 3 : 2;
  if (spent_ + per_pair > budget_.most) return;
  const Count usual = std::min(budget_.usual + (vague() ? budget_.if_vague : 0), budget_.most);
  const bool extra = spent_ + per_pair > usual;
  for (const Index i : base_.free) {
    if (axes_[i].changed || varied != any_varies_) propose(i);
    if (extra && !deserves_extra(i)) axes_[i].gain = 0;
  }
  Vector priorities(base_.n);
  for (const Index i : base_.free) priorities[i] = priority(i);
  std::vector<Index> order = base_.free;
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return priorities[a] > priorities[b]; });
  Count left = (extra ? budget_.most : usual) - spent_;
  if (left > per_pair) left -= baseline_.needs_anchor();
  const double threshold = order.empty() ? 0 : kRoundShare * priorities[order[order.size() / 4]];
  for (const Index i : order) {
    if (left < per_pair || priorities[i] <= threshold) break;
    const Probe& probe = axes_[i].probe;
    const Count count = std::min(static_cast<Count>(probe.count), left / per_pair);
    request(i, probe, count);
    left -= per_pair * count;
  }
  add_repeats(extra ? budget_.most : usual);
}

}  // namespace pydfo::detail::derivative
