#include "methods/barycenter/progress.hpp"

#include <algorithm>
#include <cmath>

#include "method/method.hpp"

namespace pydfo::detail::barycentric {
namespace {

// The weight of the newest generation in the smoothed spread and level.
constexpr double kSmoothing = 0.25;
// No generation's spread counts as less than this share of the noise, or of a step between values.
constexpr double kLeastSpread = 0.3;
// In spreads: how far one generation may stand from the trend, and the fall that makes a record.
constexpr double kBand = 3, kRecordFall = 0.5;
// The fall of the spread that counts as progress too.
constexpr double kNewScale = 5;

}  // namespace

void Progress::observe(const Generation::Summary& values, double noise) {
  ++age_;
  if (values.usable == 0) return;
  on_plateau_ = values.has_ties && values.spread == 0;
  if (values.least_gap < kInfinity) {
    quantum_ = values.has_ties ? values.least_gap : std::min(quantum_, values.least_gap);
  }

  const double spread = std::max(values.spread, kLeastSpread * std::max(noise, quantum_));
  if (spread_ == 0) spread_ = spread;
  if (spread > 0) spread_ = std::pow(spread_, 1 - kSmoothing) * std::pow(spread, kSmoothing);

  level_ = values.median;
  trend_ = std::min(trend_, level_ + kBand * spread_);
  trend_ += kSmoothing * std::min(level_ - trend_, kBand * spread_);
  // A far smaller spread means a new scale, on which the old record says nothing.
  if (trend_ < record_ - kRecordFall * spread_ || spread_ < record_spread_ / kNewScale) {
    record_ = trend_, record_spread_ = spread_, record_age_ = age_;
  }
}

double Progress::rounding() const { return quantum_ / std::sqrt(12.0); }

void Progress::serialize(Archive& archive) {
  archive.bounded(age_, 0, kUnlimited / 4);
  archive.bounded(record_age_, 0, age_);
  archive(level_, spread_, quantum_, trend_, record_, record_spread_, on_plateau_);
}

}  // namespace pydfo::detail::barycentric
