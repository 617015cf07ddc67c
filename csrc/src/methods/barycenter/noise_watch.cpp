#include "methods/barycenter/noise_watch.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/generation.hpp"

namespace pydfo::detail::barycentric {
namespace {

// The noise is measured when the spread is within this factor of it, in every so many generations
// once it is roughly known. More often follows noise that changes; less leaves more for the search.
constexpr double kNearNoise = 10;
constexpr Count kPairInterval = 7;
// Repeats that agreed may have done so by chance, and are tried again after this many generations.
constexpr Count kRecheckInterval = 100;
// Values are partial above these contrasts: measured from zero if none was negative, or else from
// the lowest. With z normal, |z| has a contrast of 0.44 and z^2 of 0.64. Normal noise reaches the
// first only where it often makes a value negative, and reaches about 0.3 from its lowest value.
constexpr double kContrastFromZero = 0.28, kContrastFromLowest = 0.45;
// The pairs that each verdict needs, and the share of the contrast below which it is withdrawn.
constexpr Count kPairsFromZero = 8, kPairsFromLowest = 24;
constexpr double kWithdrawal = 0.65;

}  // namespace

void NoiseWatch::add_value(double value) { lowest_ = std::fmin(lowest_, value); }

void NoiseWatch::add_pair(double first, double second) {
  since_pair_ = 0;
  if (!std::isfinite(first) || !std::isfinite(second)) return;
  repeats_.add_pair(first, second);
  const Count slot = 2 * (pairs_++ % kRememberedPairs);
  recent_[slot] = first, recent_[slot + 1] = second;
  if (declared_) return;

  // If most repeats agree, the few that differ are outliers.
  const Count count = std::min(pairs_, kRememberedPairs);
  Count differing = 0;
  for (Count k = 0; k < count; ++k) differing += recent_[2 * k] != recent_[2 * k + 1];
  random_ = 3 * differing > count;

  const double allowance = partial_ ? kWithdrawal : 1;
  const bool from_zero = random_ && lowest_ >= 0 && contrast(0) > allowance * kContrastFromZero;
  const bool from_lowest = random_ && contrast(lowest_) > allowance * kContrastFromLowest;
  suspect_ =
      (!random_ && first != second) || from_zero || (from_lowest && pairs_ >= kPairsFromZero);
  partial_ = (from_zero && pairs_ >= kPairsFromZero) || (from_lowest && pairs_ >= kPairsFromLowest);
}

// The mean of |a - b| / (a + b) over recent pairs, with both measured from `limit`.
double NoiseWatch::contrast(double limit) const {
  const Count count = std::min(pairs_, kRememberedPairs);
  double sum = 0;
  for (Count k = 0; k < count; ++k) {
    const double a = recent_[2 * k] / 4 - limit / 4, b = recent_[2 * k + 1] / 4 - limit / 4;
    if (a != b) sum += std::abs(a - b) / (a + b);
  }
  return sum / count;
}

// Where noise grows with f, the level of the last repeats is the one that counts.
double NoiseWatch::at(double level) const {
  if (declared_) return *declared_;
  return random_ ? repeats_.at(std::min(std::abs(level), repeats_.latest_level())) : 0;
}

bool NoiseWatch::wants_pair(double level, double spread) const {
  if (declared_) return false;
  if (partial_ || suspect_) return true;
  if (!random_) return since_pair_ >= (pairs_ == 0 || drifts_ ? kPairInterval : kRecheckInterval);
  return spread < kNearNoise * at(level) && since_pair_ >= std::min<double>(pairs_, kPairInterval);
}

void NoiseWatch::report(double level, Estimate& estimate) const {
  if (pairs_ == 0) return;
  estimate.randomness = repeats_.random() ? Randomness::random : Randomness::repeatable;
  estimate.noise = at(level);
  estimate.noise_freedom = repeats_.freedom();
}

void NoiseWatch::serialize(Archive& archive) {
  archive.bounded(pairs_, 0, kUnlimited / 2);
  archive(repeats_, since_pair_, lowest_, random_, suspect_, partial_);
  archive.fixed(recent_);
}

}  // namespace pydfo::detail::barycentric
