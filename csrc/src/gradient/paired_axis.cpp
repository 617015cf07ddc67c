#include "gradient/paired_axis.hpp"

#include <algorithm>
#include <utility>

#include "base/constants.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::derivative {
namespace {

// The first step, in scales, for each number of steps in the formula.
constexpr double kFirstPairedStep[] = {0, 0.05, 0.3};
// The bias aimed at, in the standard errors that the whole budget will leave.
constexpr double kBiasAimedAt = 0.5;
// No step is longer than the reach over kStepsInReach. One below kShort of it grows fast if it
// shows no slope, and one below kTiny if it shows nothing else but rounding.
constexpr double kStepsInReach = 6, kShort = 1e-3, kTiny = 1e-6;
// Below this share of the reach, rounding hides the slope of a variable whose scale is 1.
constexpr double kLost = 1e-14;
// In deviations of the slopes. A function is rough if twice the step changes them by more than
// kRough and leaves their own below kCalm. Above kWilder, the step is too near some cliff.
constexpr double kRough = 0.4, kCalm = 1.3, kWilder = 2;
// A step whose bias is this share of the slope may be far too long for that to be all.
constexpr double kUnresolved = 0.25;
// A step changes by powers of 2, and by at most this factor at a time.
constexpr double kMostChange = 256;
// Slopes within this many roundings are equal. Rungs within this factor share their deviations.
constexpr double kRoundings = 100, kNeighbours = 4;

}  // namespace

void PairedAxis::Moments::add(double value) {
  if (!std::isfinite(value)) return;
  const double surprise = value - mean;
  mean += surprise / ++count;
  scatter = std::hypot(scatter, surprise * std::sqrt((count - 1) / count));
  least = std::min(least, value), most = std::max(most, value);
}

PairedAxis::PairedAxis(const BasePoint& base, Index variable, Formula formula,
                       const Vector& surprises)
    : base_(base),
      surprises_(surprises),
      variable_(variable),
      formula_(formula),
      room_{base.room(variable, -1), base.room(variable, 1)} {
  choose_step(formula.fixed ? base.reach[variable]
                            : kFirstPairedStep[formula.steps] * base.scale[variable]);
}

// Where a bound leaves too little room, both steps go to the other side.
void PairedAxis::choose_step(double step) {
  const double x = base_.x[variable_], least = std::min(room_[0], room_[1]);
  const double side = room_[1] >= std::min(room_[0], 4 * step) ? 1 : -1;
  step = std::min(step, base_.reach[variable_] / (formula_.fixed ? 1 : kStepsInReach));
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
    record.ties += std::abs(slope - std::exchange(record.latest, slope)) <=
                   kRoundings * rounding(rungs_[current_], k);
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
    room_[offset > 0] =
        std::min(room_[offset > 0], std::abs(offset) / (point < formula_.steps ? 8 : 2));
    any = true;
  }
  return any;
}

double PairedAxis::rounding(const Rung& rung, Index output) const {
  const double change = rung.records[output].slopes.mean * rung.step();
  return rounding_noise(
             std::hypot(base_.values[output], base_.centre[output].deviation(), change)) /
         rung.step();
}

// The scale, unless the steps have outgrown it.
double PairedAxis::size() const {
  return std::max(base_.scale[variable_],
                  rungs_[current_].step() / kFirstPairedStep[formula_.steps]);
}

double PairedAxis::largest_surprise(Index output) const {
  const Moments& slopes = rungs_[current_].records[output].slopes;
  if (slopes.count < 2 ||
      slopes.most - slopes.least <= kRoundings * rounding(rungs_[current_], output))
    return 0;
  return std::max(slopes.most - slopes.mean, slopes.mean - slopes.least) * size();
}

// A variable may matter only in a few seeds, as a task does that is seldom on the critical path,
// and those seen so far may all have missed that. So one more is imagined, as surprising as any has
// been along any axis. Where the seeds all differ, it keeps in proportion to what they show.
PairedAxis::Reading PairedAxis::read(const Rung& rung, Index output) const {
  const Record& record = rung.records[output];
  const double rounding = this->rounding(rung, output);
  double scatter = 0, freedom = 0, ties = 0;
  for (const Rung& other : rungs_) {
    const Record& theirs = other.records[output];
    const double ratio = other.step() / rung.step();
    if (ratio > kNeighbours || ratio < 1 / kNeighbours || theirs.slopes.count == 0) continue;
    scatter = std::hypot(scatter, theirs.slopes.scatter * std::pow(ratio, 0.25));
    freedom += theirs.slopes.count - 1, ties += theirs.ties;
  }
  const double seen = std::abs(record.slopes.mean) + scatter / std::sqrt(std::max(freedom, 1.0));
  const bool flat = seen <= kRoundings * rounding;
  double imagined = surprises_[output] / size();
  if (ties == 0) imagined = std::min(imagined, 2 * seen);
  if (flat) imagined = std::max(imagined, base_.centre[output].deviation() / (2 * rung.step()));
  const double deviation =
      std::max(std::hypot(scatter, imagined) / std::sqrt(std::max(freedom, 1.0)),
               std::max(rounding, record.slopes.deviation()));

  const double order = formula_.steps == 1 ? 1 : 3;  // Twice the step adds this many biases.
  const Moments& excess = record.excess;
  const double doubt = excess.count < 2
                           ? std::max(deviation, std::abs(record.slopes.mean))
                           : student_factor(excess.count - 1) *
                                 std::max(excess.deviation(), rounding) / std::sqrt(excess.count);
  return {deviation, excess.mean / order, doubt / order, flat};
}

// Infinite if the output has nothing to say.
double PairedAxis::wanted_factor(Index output, double seeds_left) const {
  const Rung& rung = rungs_[current_];
  const Record& record = rung.records[output];
  if (record.slopes.count < 2) return 1;
  const Reading reading = read(rung, output);
  const double noise = base_.centre[output].deviation();
  if (reading.flat && std::abs(reading.bias) <= kRoundings * rounding(rung, output)) {
    // Steps of the size of a tiny x show nothing, so go on as at 0.
    if (base_.guessed && rung.step() < kLost * base_.reach[variable_]) {
      return kFirstPairedStep[formula_.steps] / rung.step();
    }
    return noise > 0 ? 4 : kInfinity;
  }
  const double final_error = reading.deviation / std::sqrt(record.slopes.count + seeds_left);
  const double aim = kBiasAimedAt * final_error, power = 1.0 / static_cast<double>(formula_.steps);
  if (const double sure = std::abs(reading.bias) - 2 * reading.bias_error; sure > aim) {
    return std::min(std::pow(aim / sure, power), 0.5);
  }
  if (record.wide.deviation() > kWilder * reading.deviation) return 0.5;
  // A scale that was guessed from a tiny x may be far too short.
  const bool rounded =
      std::max(reading.deviation, std::abs(reading.bias)) <= kRoundings * rounding(rung, output);
  const bool blind = (rounded || std::abs(record.slopes.mean) < 2 * final_error) &&
                     rung.step() < (rounded ? kTiny : kShort) * base_.reach[variable_];
  if (blind && rounded) return kTiny * base_.reach[variable_] / rung.step();
  // A longer step is worth a risk of bias only if it would lower the variance.
  const bool rough = record.excess.deviation() > kRough * record.slopes.deviation() &&
                     record.wide.deviation() < kCalm * record.slopes.deviation();
  const double likely =
      std::max(std::abs(reading.bias) + (rough || blind ? -2 : 1) * reading.bias_error, 0.0);
  return std::clamp(std::pow(aim / likely, power), 1.0, blind ? kMostChange : 2);
}

void PairedAxis::adapt(double seeds_left) {
  const double step = rungs_[current_].step();
  if (avoid_failures()) return choose_step(step);
  if (formula_.fixed) return;
  double factor = kInfinity;
  for (Index k = 0; k < base_.outputs; ++k) factor = std::min(factor, wanted_factor(k, seeds_left));
  if (!(factor < kInfinity)) return;
  const int power = static_cast<int>(std::log2(std::max(factor, 1 / kMostChange)));
  if (power != 0) choose_step(std::ldexp(step, power));
}

// The rungs have seeds of their own, so their slopes are weighed as independent.
PairedAxis::Slope PairedAxis::slope(Index output) const {
  const Rung* shortest = nullptr;
  double too_long = kInfinity;
  for (const Rung& rung : rungs_) {
    const Moments& slopes = rung.records[output].slopes;
    if (slopes.count == 0) continue;
    if (!shortest || rung.step() < shortest->step()) shortest = &rung;
    const Reading reading = read(rung, output);
    if (std::abs(reading.bias) - 2 * reading.bias_error >
        kUnresolved * std::abs(slopes.mean) + reading.deviation) {
      too_long = std::min(too_long, rung.step());
    }
  }
  if (!shortest) return {kNaN, kInfinity, false};

  Slope sum{0, kInfinity, shortest->step() < too_long};
  double freedom = 0;
  for (const Rung& rung : rungs_) {
    const Moments& slopes = rung.records[output].slopes;
    if (slopes.count == 0 || (rung.step() >= too_long && &rung != shortest)) continue;
    const Reading reading = read(rung, output);
    // A bias is taken off as far as it stands out from its own error, and stays in doubt.
    const double bias = reading.bias, size = std::hypot(bias, reading.bias_error);
    const double taken = formula_.fixed || size == 0 ? 0 : bias * square(bias / size);
    const double doubt = sum.resolved ? 1 : 3;
    const double error = std::hypot(reading.deviation / std::sqrt(slopes.count),
                                    reading.bias_error / 2, doubt * bias);
    const double both = std::hypot(sum.error, error);
    const bool blends = freedom > 0 && both > 0;
    const double weight = blends ? square(sum.error / both) : 1;
    sum.value += weight * (slopes.mean - taken - sum.value);
    sum.error = blends ? sum.error * (error / both) : error;
    freedom += slopes.count;
  }
  sum.error *= student_factor(std::max(freedom - 1, 1.0));
  return sum;
}

}  // namespace pydfo::detail::derivative
