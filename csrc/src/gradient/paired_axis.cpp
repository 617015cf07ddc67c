#include "gradient/paired_axis.hpp"

#include <algorithm>

#include "base/constants.hpp"
#include "base/tune.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// The first step, in scales, for each number of steps in the formula.
constexpr double kFirstStep[] = {0, 0.02, 0.1};
// The bias aimed at, in the standard errors that the whole budget will leave.
constexpr double kBiasAimedAt = 1;
// A bias that has been taken off leaves this share of itself in doubt.
constexpr double kBiasDoubt = 0.5;
// A step whose bias is this share of the slope may be far too long for that to be all.
constexpr double kUnresolved = 0.25;
// A step changes by powers of 2, and by at most these factors at a time.
constexpr double kMostShrinkage = 256, kMostGrowth = 8;

}  // namespace

void PairedAxis::Moments::add(double value) {
  if (!std::isfinite(value)) return;
  const double surprise = value - mean;
  mean += surprise / ++count;
  scatter = std::hypot(scatter, surprise * std::sqrt((count - 1) / count));
}

PairedAxis::PairedAxis(const BasePoint& base, Index variable, Formula formula)
    : base_(base),
      variable_(variable),
      formula_(formula),
      room_{base.room(variable, -1), base.room(variable, 1)} {
  choose_step(formula.fixed ? base.reach[variable] : TU(GF,1) * kFirstStep[formula.steps] * base.scale[variable]);
}

// Where a bound leaves too little room, both steps go to the other side.
void PairedAxis::choose_step(double step) {
  const double x = base_.x[variable_], least = std::min(room_[0], room_[1]);
  const double side = room_[1] >= std::min(room_[0], 4 * step) ? 1 : -1;
  step = std::min(step, base_.reach[variable_] / (formula_.fixed ? 1 : 2));
  step = std::max(step, 1e3 * kEpsilon * std::abs(x));
  const bool central = formula_.steps == 2 && least >= step / 2;
  step = std::min(step, central ? least / 2 : room_[side > 0] / (2 * formula_.steps));
  const double offset = (x + side * step) - x;
  const std::array<double, 2> offsets{offset, central ? -offset : 2 * offset};
  const auto same = [&](const Rung& rung) { return rung.offsets == offsets; };
  current_ = std::find_if(rungs_.begin(), rungs_.end(), same) - rungs_.begin();
  if (current_ == rungs_.size()) rungs_.push_back({offsets, std::vector<Record>(base_.outputs)});
  attempts_ = failures_ = {};
}

double PairedAxis::coordinate(Index point) const {
  const double offset = rungs_[current_].offsets[point % formula_.steps];
  return base_.moved(variable_, point < formula_.steps ? offset : 2 * offset);
}

double PairedAxis::difference(double centre, const double* values, double factor) const {
  const auto [a, b] = rungs_[current_].offsets;
  if (formula_.steps == 1) return (values[0] - centre) / (factor * a);
  const double second = values[base_.outputs];
  if (a == -b) return (values[0] - second) / (2 * factor * a);
  return (2 * (values[0] - centre) - (second - centre) / 2) / (factor * a);
}

void PairedAxis::record(const double* centre, const double* values, Index points) {
  const Index outputs = base_.outputs;
  for (Index k = 0; k < outputs; ++k) {
    Record& record = rungs_[current_].records[k];
    const double slope = difference(centre[k], values + k, 1);
    record.slopes.add(slope);
    if (points == formula_.steps) continue;
    const double wide = difference(centre[k], values + formula_.steps * outputs + k, 2);
    record.wide.add(wide), record.excess.add(wide - slope);
  }
  const auto finite = [&](const double* first) {
    return std::all_of(first, first + outputs, [](double value) { return std::isfinite(value); });
  };
  for (Index point = 0; point < points && finite(centre); ++point) {
    ++attempts_[point], failures_[point] += !finite(values + point * outputs);
  }
}

// A point that fails with most seeds lies beyond an edge, which then counts as a bound.
bool PairedAxis::avoid_failures() {
  bool any = false;
  for (Index point = 0; point < 2 * formula_.steps; ++point) {
    if (!(2 * failures_[point] > attempts_[point])) continue;
    const double offset = coordinate(point) - base_.x[variable_];
    room_[offset > 0] = std::min(room_[offset > 0], std::abs(offset) / (point < formula_.steps ? 8 : 2));
    any = true;
  }
  return any;
}

// A few seeds may all miss a jump. But slopes vary no less with a shorter step than with a longer
// one, and the deviation falls no faster than the step grows.
PairedAxis::Reading PairedAxis::read(const Rung& rung, Index output) const {
  const Record& record = rung.records[output];
  const double rounding = rounding_noise(base_.values[output]) / rung.step();
  double deviation = std::max({record.slopes.deviation(), 0.8 * record.excess.deviation(), rounding});
  for (const Rung& other : rungs_) {
    const Moments& slopes = other.records[output].slopes;
    const double ratio = other.step() / rung.step();
    if (slopes.count > record.slopes.count && ratio <= 4) {
      deviation = std::max(deviation, slopes.deviation() * std::min(ratio, 1.0));
    }
  }
  const double order = formula_.steps == 1 ? 1 : 3;  // Twice the step adds this many biases.
  const Moments& excess = record.excess;
  if (excess.count < 2) return {deviation, excess.mean / order, std::max(deviation, std::abs(record.slopes.mean)) / order};
  const double doubt = std::max(excess.deviation(), rounding) / std::sqrt(excess.count);
  return {deviation, excess.mean / order, student_factor(excess.count - 1) * doubt / order};
}

// Infinite if the output has nothing to say.
double PairedAxis::wanted_factor(Index output, double seeds_left, double noise) const {
  const Record& record = rungs_[current_].records[output];
  if (record.slopes.count < 2) return 1;
  if (record.slopes.mean == 0 && record.wide.mean == 0 && record.slopes.scatter == 0) {
    return noise > 0 ? kMostGrowth : kInfinity;
  }
  const auto [deviation, bias, bias_error] = read(rungs_[current_], output);
  const double aim = TU(GA,kBiasAimedAt) * deviation / std::sqrt(record.slopes.count + seeds_left);
  const double power = 1.0 / static_cast<double>(formula_.steps);
  if (const double sure = std::abs(bias) - TU(GS,2) * bias_error; sure > aim) {
    return std::min(std::pow(aim / sure, power), 0.5);
  }
  if (record.wide.deviation() > 1.5 * deviation) return 1;
  const double likely = std::max(std::abs(bias) - TU(GL,1) * bias_error, 0.0);
  const bool blind = std::abs(record.slopes.mean) < deviation / std::sqrt(record.slopes.count + seeds_left) &&
                     deviation * rungs_[current_].step() > 0.3 * noise && rungs_[current_].step() < 1e-2 * base_.reach[variable_];
  return std::clamp(std::pow(aim / likely, power), 1.0, blind ? kMostGrowth : 2);
}

void PairedAxis::adapt(double seeds_left, const Vector& noise) {
  const double step = rungs_[current_].step();
  if (avoid_failures()) return choose_step(step);
  if (formula_.fixed) return;
  double factor = kInfinity;
  for (Index k = 0; k < base_.outputs; ++k) factor = std::min(factor, wanted_factor(k, seeds_left, noise[k]));
  if (!(factor < kInfinity)) return;
  const double power = std::log2(std::clamp(factor, 1 / kMostShrinkage, kMostGrowth));
  TRACE("axis %ld step %g factor %g count %g mean %g dev %g bias %g +- %g\n", (long)variable_, step, factor, rungs_[current_].records[0].slopes.count, rungs_[current_].records[0].slopes.mean, read(rungs_[current_],0).deviation, read(rungs_[current_],0).bias, read(rungs_[current_],0).bias_error);
  if (std::trunc(power) != 0) choose_step(std::ldexp(step, static_cast<int>(power)));
}

// The rungs have seeds of their own, so their slopes are weighed as independent.
PairedAxis::Slope PairedAxis::slope(Index output, double noise) const {
  const Rung* shortest = nullptr;
  double trusted = kInfinity;  // The shortest step that was not resolved.
  for (const Rung& rung : rungs_) {
    const Moments& slopes = rung.records[output].slopes;
    if (slopes.count == 0) continue;
    if (!shortest || rung.step() < shortest->step()) shortest = &rung;
    const auto [deviation, bias, bias_error] = read(rung, output);
    if (std::abs(bias) - 2 * bias_error > kUnresolved * std::abs(slopes.mean) + deviation) trusted = std::min(trusted, rung.step());
  }
  if (!shortest) return {kNaN, kInfinity, false};

  Slope sum{0, kInfinity, shortest->step() < trusted};
  double seeds = 0, longest = 0;
  bool flat = true;
  for (const Rung& rung : rungs_) {
    const Moments& slopes = rung.records[output].slopes;
    if (slopes.count == 0 || (rung.step() >= trusted && &rung != shortest)) continue;
    const auto [deviation, bias, bias_error] = read(rung, output);
    const double spread = slopes.count > 1 ? student_factor(slopes.count - 1) * deviation : std::max(deviation, noise / rung.step());
    // A bias is taken off as far as it stands out from its own error.
    const double share = bias == 0 || formula_.fixed ? 0 : square(bias / std::hypot(bias, bias_error));
    const double doubt = !sum.resolved ? 3 : formula_.fixed ? 1 : TU(GD,kBiasDoubt);
    const double error = std::hypot(spread / std::sqrt(slopes.count), bias_error * TU(GE,1), doubt * bias);
    const double both = std::hypot(sum.error, error), weight = sum.error < kInfinity ? square(sum.error / both) : 1;
    sum.value += weight * (slopes.mean - share * bias - sum.value);
    sum.error = sum.error < kInfinity ? sum.error * (error / both) : error;
    flat &= slopes.mean == 0 && slopes.scatter == 0;
    if (rung.step() > longest) longest = rung.step(), seeds = slopes.count;
  }
  // If no seed has shown any change, the next might have shown a jump as large as the noise.
  if (flat) sum.error = std::max(sum.error, noise / (2 * longest * seeds));
  return sum;
}

}  // namespace pydfo::detail::derivative
