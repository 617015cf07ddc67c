#include "driver/verdict/axis_check.hpp"

#include "base/tune.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A change counts at this many deviations of the noise, or this many roundings of the value.
const double kVisible = tune("kCheckVisible", 4);
constexpr double kRoundings = 1000;
// A fall below this share of the gain does not count against an answer: with noise, and without.
const double kNoisyTolerance = tune("kNoisyTolerance", 0.01), kTolerance = tune("kTolerance", 1e-8);
// The first length is this share of the scale at least, and aims at a rise of kAim visible ones.
const double kShortest = tune("kShortest", 3e-3), kAim = tune("kAim", 5);
// A rise is too large to prove anything above kCeiling times the one aimed at.
const double kCeiling = tune("kCeiling", 30);
// A variable has no effect if none shows within this many scales.
const double kLongest = tune("kLongest", 30);
constexpr double kLengthening = 6;
// As the length shrinks, the rise at a smooth minimum falls by its square. With a lower power the
// minimum is a kink, and with a far lower one the probes are still outside its well.
const double kKinkPower = tune("kKinkPower", 1.4), kWellPower = 0.7;
// A probe that fails this often did not fail by chance.
constexpr Index kAttempts = 4;
constexpr Index kMostRounds = 16;

}  // namespace

AxisCheck::AxisCheck(Survey& survey)
    : survey_(survey), problem_(survey.problem()), rungs_(problem_.n) {}

double AxisCheck::visible() const {
  const double level = survey_.site(Survey::centre).values.mean();
  return kVisible * terms_.noise + kRoundings * kEpsilon * std::abs(level);
}

double AxisCheck::tolerance() const {
  return std::max(visible(), (terms_.random ? kNoisyTolerance : kTolerance) * terms_.gain);
}

double AxisCheck::aim() const {
  const double least = square(kShortest / 5) * terms_.gain / problem_.n;
  return std::max(std::clamp(0.1 * terms_.gain, 1.5 * visible(), kAim * visible()), least);
}

void AxisCheck::begin(const Terms& terms) {
  terms_ = terms, round_ = 0, obstructed_ = false;
  // As if moving every variable by five scales gave back the gain.
  const double share = 5 * std::sqrt(aim() * problem_.n / terms_.gain);
  for (Index i = 0; i < problem_.n; ++i) {
    const double scale = survey_.axis(i).length, x = survey_.site(Survey::centre).x[i];
    rungs_[i] = {scale};
    const double asked = 10 * problem_.tol.value_or(0) * std::max(std::abs(x), 10 * scale);
    probe(i, std::max({scale * std::clamp(std::fmin(share, 5), kShortest, 5.0), asked,
                       100 * kEpsilon * std::abs(x)}));
  }
}

// Then both probes lie on one side.
bool AxisCheck::at_bound(Index i) const {
  const double x = survey_.site(Survey::centre).x[i];
  return (survey_.coordinate(i, 0) > x) == (survey_.coordinate(i, 1) > x);
}

void AxisCheck::probe(Index i, double length) {
  survey_.axis(i).length = std::min(length, survey_.longest(i));
  rungs_[i].attempts = 1;
  survey_.plan_probe(i, 0), survey_.plan_probe(i, 1);
}

void AxisCheck::review() {
  if (++round_ >= kMostRounds) return;
  for (Index i = 0; i < problem_.n; ++i) {
    Rung& rung = rungs_[i];
    if (!rung.open) continue;
    const Survey::Axis& axis = survey_.axis(i);
    if (survey_.response(i).high == kFailed && rung.attempts++ < kAttempts) {
      for (Index side : {0, 1}) {
        if (axis.values[side] == kFailed) survey_.plan_probe(i, side);
      }
      continue;
    }
    const double next = std::min(next_length(i), survey_.longest(i)), change = next / axis.length;
    TRACE("  check %ld: length %g low %g high %g visible %g -> %g %s\n", (long)i, axis.length,
          survey_.response(i).low, survey_.response(i).high, visible(), next,
          obstructed_ ? "obstructed" : "");
    rung.open = std::isnormal(next) && (change < 1 / 1.5 || change > 1.5);
    if (rung.open) probe(i, next);
  }
}

double AxisCheck::next_length(Index i) {
  Rung& rung = rungs_[i];
  const auto [low, high, slope, bend] = survey_.response(i);
  const double length = survey_.axis(i).length, rise = (low + high) / 2;
  const double earlier_length = rung.earlier_length, earlier_change = rung.earlier_change;
  const auto longer = [&] {
    const double next =
        std::min(length * std::pow(kLengthening, terms_.random ? 1 : std::min<Index>(round_, 3)),
                 std::max(kLongest * rung.scale, problem_.scale_given ? 0.0 : 1.0));
    if (length < 1e-3 && !problem_.scale_given && rung.scale < 1e-3 && length > rung.scale &&
        rung.too_long == kInfinity)
      return std::max(next, std::sqrt(length / 10));
    return std::max(length, std::min(next, std::sqrt(length * rung.too_long)));
  };
  if (std::isnan(low)) return length;
  if (low < -tolerance()) {  // Goes on down while the way is straight, to learn the scale.
    return std::abs(bend) < 0.1 * -low + visible() / 2
               ? std::min(length * kLengthening, rung.too_long / 2)
               : length;
  }
  if (high == kFailed) {
    const bool grew = earlier_length > 0 && earlier_length < length;
    if (grew) return length;
    obstructed_ |= low <= 2 * aim() ||
                   (earlier_length > 0 && low < earlier_change && earlier_change < kFailed);
    if (low <= 2 * aim() || (earlier_length > 0 && round_ > 2 * kAttempts)) return length;
    rung.too_long = rung.earlier_length = length, rung.earlier_change = low;
    return length * std::clamp(aim() / low, 0.01, 0.3);
  }
  if (high <= visible() || low < -visible()) {
    rung.earlier_length = length, rung.earlier_change = high;
    return longer();
  }
  if (earlier_length > 0 && earlier_length < length) {
    // From nothing at all to much is a step.
    obstructed_ |= !terms_.random && earlier_change == 0 && high > 1e-3 * terms_.gain;
    if (earlier_change == 0) return length;
  }
  obstructed_ |= !terms_.random && low == 0 && high > 1e-3 * terms_.gain;
  if (at_bound(i) && std::abs(bend) < 0.2 * high) return length;
  if (earlier_length > length) {
    const double power = std::log(earlier_change / rise) / std::log(earlier_length / length);
    obstructed_ |= power > kWellPower && power < kKinkPower && low > visible();
    if (power > kWellPower) return length;
  }
  if (rise <= std::min(kCeiling * aim(), std::max(2 * aim(), 0.3 * terms_.gain))) return length;
  rung.too_long = rung.earlier_length = length, rung.earlier_change = rise;
  return length * std::clamp(std::sqrt(aim() / rise), 1e-3, 0.3);
}

double AxisCheck::fall() const {
  double fall = 0;
  for (Index i = 0; i < problem_.n; ++i) fall = std::fmax(fall, -survey_.response(i).low);
  return fall > tolerance() ? fall : 0;
}

// The lowest probe or, if none fell, the vertex of the parabola that promises most.
bool AxisCheck::place_rival() {
  const double fall = this->fall();
  Vector& rival = survey_.site(Survey::rival).x;
  rival = survey_.site(Survey::centre).x;
  Index best = -1;
  double most = tolerance(), coordinate = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    const auto [low, high, slope, bend] = survey_.response(i);
    const Survey::Axis& axis = survey_.axis(i);
    const double vertex = rival[i] - axis.length * slope / (2 * bend);
    const double promise = fall > 0                                 ? -low
                           : bend > 0 && std::abs(slope) < 2 * bend ? square(slope) / (4 * bend)
                                                                    : 0;
    if (!(promise > most) ||
        (fall == 0 && (vertex < problem_.lower[i] || vertex > problem_.upper[i])))
      continue;
    best = i, most = promise;
    coordinate = fall > 0 ? survey_.coordinate(i, axis.values[1] < axis.values[0]) : vertex;
  }
  if (best >= 0) rival[best] = coordinate;
  return best >= 0;
}

// Moves that change the value about as much as the fall that was found.
double AxisCheck::scale(Index i) const {
  const auto [low, high, slope, bend] = survey_.response(i);
  const double length = survey_.axis(i).length, fall = this->fall();
  if (low < -tolerance()) return length;
  if (!(high > visible() && high < kFailed)) return rungs_[i].scale;
  return std::min(length * std::max(std::sqrt(fall / high), 1.0),
                  std::max(length, rungs_[i].scale));
}

double AxisCheck::resolution(Index i) const {
  const double rise = survey_.response(i).high;
  return rise > visible() && rise < kFailed
             ? survey_.axis(i).length * std::sqrt(terms_.noise / rise)
             : survey_.axis(i).length;
}

double AxisCheck::negligible() const { return kTolerance * terms_.gain; }

void AxisCheck::serialize(Archive& archive) {
  for (Rung& rung : rungs_) {
    archive(rung.scale, rung.earlier_length, rung.earlier_change, rung.too_long, rung.attempts,
            rung.open);
  }
  archive(terms_.noise, terms_.gain, terms_.random, obstructed_);
  archive.bounded(round_, 0, kMostRounds);
}

}  // namespace pydfo::detail
