#include "driver/verdict/axis_check.hpp"

#include "method/feasible_set.hpp"
#include "method/length_search.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A change counts at this many deviations of the noise, or this many roundings of the value.
constexpr double kVisible = 4;
constexpr double kRoundings = 1000;
// A fall below this share of the gain does not count against an answer: with noise, and without.
constexpr double kNoisyTolerance = 0.01;
constexpr double kTolerance = 1e-8;
// Lengths are first guessed as if moving every variable by this many scales gave back the gain.
constexpr double kScalesToStart = 5;
// They aim at a rise of kAim visible changes, and at least kLeastRise of the gain. A rise of
// kCeiling times that is too large to prove anything.
constexpr double kAim = 5, kLeastRise = 4e-7;
constexpr double kCeiling = 30;
// A variable has no effect if none shows within this many scales.
constexpr double kLongest = 30;
// As the length shrinks, the rise at a smooth minimum falls by its square. With a lower power the
// minimum is a kink, and with a far lower one the probes are still outside its well.
constexpr double kKinkPower = 1.4, kWellPower = 0.7;
// A rise of this share of the gain, beside a value that ties, is a step and not just rounding.
constexpr double kStep = 1e-3;
// A probe that fails this often did not fail by chance.
constexpr Index kAttempts = 4;
constexpr Index kMostRounds = 20;

}  // namespace

AxisCheck::AxisCheck(Survey& survey, const NoiseModel& noise, bool coarse)
    : survey_(survey),
      noise_(noise),
      problem_(survey.problem()),
      coarse_(coarse),
      rungs_(problem_.n) {}

double AxisCheck::visible() const {
  return kVisible * noise_.deviation + kRoundings * kEpsilon * std::abs(survey_.level());
}

double AxisCheck::negligible() const {
  return (coarse_ ? kNoisyTolerance : kTolerance) * noise_.gain;
}

double AxisCheck::tolerance() const {
  return std::max(visible(), noise_.random ? kNoisyTolerance * noise_.gain : negligible());
}

double AxisCheck::aim() const {
  const double rise = std::clamp(0.1 * noise_.gain, 1.5 * visible(), kAim * visible());
  return std::max({rise, negligible(), kLeastRise * noise_.gain / problem_.n});
}

bool AxisCheck::is_whole(Index i) const {
  return problem_.constraints && problem_.constraints->is_whole(i);
}

// Nothing is asked of the answer within the user's tolerance.
void AxisCheck::begin(bool polled) {
  round_ = 0, obstacle_ = Obstacle::none;
  const double scales = kScalesToStart * std::fmin(std::sqrt(aim() * problem_.n / noise_.gain), 1);
  for (Index i = 0; i < problem_.n; ++i) {
    const double scale = survey_.axis(i).length, size = std::abs(survey_.site(Survey::centre).x[i]);
    const double tolerated = 10 * problem_.tol.value_or(0) * std::max(size, 10 * scale);
    rungs_[i] = {scale};
    rungs_[i].open = !is_whole(i);
    if (is_whole(i) && polled) {
      survey_.axis(i).values.fill(kUnanswered);
      continue;
    }
    survey_.plan_pair(
        i, is_whole(i) ? 1 : std::max({scales * scale, tolerated, 100 * kEpsilon * size}));
  }
}

void AxisCheck::review() {
  if (++round_ >= kMostRounds) return;
  for (Index i = 0; i < problem_.n; ++i) {
    Rung& rung = rungs_[i];
    if (!rung.open || retry_failures(i)) continue;
    const double next = next_length(i);
    rung.open = survey_.try_length(i, next);
    rung.attempts = 1;
  }
}

bool AxisCheck::retry_failures(Index i) {
  if (survey_.changes(i).high != kFailed) return false;
  const bool again = rungs_[i].attempts++ < kAttempts;
  for (Index probe : {0, 1}) {
    if (survey_.axis(i).values[probe] != kFailed) continue;
    if (again) survey_.plan_probe(i, probe);
    const bool was_positive = problem_.x0[i] > 0 && survey_.site(Survey::centre).x[i] > 0;
    rungs_[i].must_be_positive |= !again && was_positive && survey_.coordinate(i, probe) <= 0;
  }
  return again;
}

double AxisCheck::next_length(Index i) {
  Rung& rung = rungs_[i];
  const Survey::Response response = survey_.response(i);
  const double length = survey_.axis(i).length, low = response.low, high = response.high;
  if (std::isnan(low)) return length;
  if (low < -tolerance()) {  // Goes on down while the way is straight, to learn the scale.
    const bool straight = std::abs(response.bend) < 0.1 * -low + visible() / 2;
    return straight ? std::min(6 * length, rung.too_long / 2) : length;
  }
  // One value, above the start's, at two lengths is a penalty too small for the gate to know.
  const bool walled =
      high > noise_.gain + visible() && low < high / 2 && std::exchange(rung.wall, high) == high;
  if (high == kFailed || walled) return beside_failure(i, low);
  const bool slopes = noise_.random && low < -noise_.deviation && low + high <= visible();
  if (high <= visible() || low < -visible() || slopes) {
    rung.last_length = length, rung.last_rise = high;
    return std::max(length, std::min(lengthened(problem_, length, kLongest * rung.scale),
                                     std::sqrt(length * rung.too_long)));
  }

  const bool grew_from_tie =
      rung.last_length > 0 && rung.last_length < length && rung.last_rise == 0;
  if (!noise_.random && (grew_from_tie || low == 0) && high > kStep * noise_.gain)
    meet(Obstacle::plateau);
  if (grew_from_tie || (response.one_sided && std::abs(response.bend) < 0.2 * high)) return length;
  const double rise = (low + high) / 2;
  if (rung.last_length > length) {
    const double power = std::log(rung.last_rise / rise) / std::log(rung.last_length / length);
    if (power > kWellPower && power < kKinkPower && low > visible()) meet(Obstacle::kink);
    if (power > kWellPower && rung.last_rise < kFailed) return length;
  }
  const double ceiling = std::min(kCeiling * aim(), std::max(2 * aim(), 0.3 * noise_.gain));
  return rise <= ceiling ? length : shorter(i, rise, std::sqrt(aim() / rise));
}

// The centre is at an edge if a probe fails even at a length whose other probe rises little.
double AxisCheck::beside_failure(Index i, double rise) {
  const Rung& rung = rungs_[i];
  const double length = survey_.axis(i).length;
  if (rung.last_length > 0 && rung.last_length < length && length > rung.scale) return length;
  const bool close = rise <= 2 * aim();
  if (close || round_ > 2 * kAttempts) {
    meet(Obstacle::edge);
    return length;
  }
  shorter(i, kFailed, 1);
  return length * std::clamp(aim() / rise, 0.01, 0.3);
}

double AxisCheck::shorter(Index i, double rise, double factor) {
  Rung& rung = rungs_[i];
  rung.too_long = rung.last_length = survey_.axis(i).length, rung.last_rise = rise;
  return rung.too_long * std::clamp(factor, 1e-3, 0.3);
}

double AxisCheck::fall() const {
  double fall = 0;
  for (Index i = 0; i < problem_.n; ++i) fall = std::fmax(fall, -survey_.changes(i).low);
  return fall > tolerance() ? fall : 0;
}

// The lowest probe or, if none fell, the vertex of the parabola that promises most.
bool AxisCheck::place_rival() {
  const bool fell = fall() > 0;
  Index best = -1;
  double most = tolerance(), coordinate = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    const Survey::Response response = survey_.response(i);
    double promise = -response.low, x = survey_.coordinate(i, survey_.lower_probe(i));
    if (!fell) {
      const double vertex = -response.slope / (2 * response.bend);
      x = survey_.site(Survey::centre).x[i] + vertex * survey_.axis(i).length;
      const bool inside = std::abs(vertex) < 1 && problem_.lower[i] <= x && x <= problem_.upper[i];
      promise = inside && !is_whole(i) ? response.bend * square(vertex) : 0;
    }
    if (promise > most) best = i, most = promise, coordinate = x;
  }
  if (best >= 0) survey_.place_rival(best, coordinate);
  return best >= 0;
}

// Moves that change the value about as much as the fall that was found.
double AxisCheck::scale(Index i, double fall) const {
  const Survey::Response response = survey_.response(i);
  const double length = survey_.axis(i).length, scale = rungs_[i].scale;
  if (response.low < -tolerance()) return length;
  if (!(response.high > visible() && response.high < kFailed)) return scale;
  return std::min(length * std::max(std::sqrt(fall / response.high), 1.0), std::max(length, scale));
}

void AxisCheck::serialize(Archive& archive) {
  for (Rung& rung : rungs_) {
    archive(rung.scale, rung.too_long, rung.last_length, rung.last_rise, rung.wall);
    archive(rung.attempts, rung.open, rung.must_be_positive);
  }
  archive.bounded(obstacle_, Obstacle::none, Obstacle::plateau);
  archive.bounded(round_, 0, kMostRounds);
}

}  // namespace pydfo::detail
