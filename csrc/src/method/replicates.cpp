#include "method/replicates.hpp"

namespace pydfo::detail {
namespace {

// A value is wild this many median deviations from the median.
constexpr double kWild = 20;
// Wild values are glitches if they are this few, or if they lie on both sides and are below this
// share.
constexpr double kMostGlitches = 2, kBalancedShare = 0.34;

}  // namespace

void Replicates::add(double value, double time) {
  if (value == kFailed) ++failures_;
  if (!std::isfinite(value)) return;
  if (first_.size < kTelling) first_.data[first_.size++] = value;
  ++count_;
  const double surprise = value - mean_;
  mean_ += surprise / count_;
  if (count_ > 1 && surprise != 0) {
    scatter_ = std::hypot(scatter_, surprise * std::sqrt((count_ - 1) / count_));
  }
  time_ += (time - time_) / count_;
  least_ = std::min(least_, value), most_ = std::max(most_, value);
}

double Replicates::grain() const {
  if (!differ()) return 0;
  Values copy = first_;
  auto& [size, sorted] = copy;
  std::sort(sorted.begin(), sorted.begin() + size);
  double least = kInfinity;
  bool ties = false;
  for (Index k = 1; k < size; ++k) {
    const double gap = sorted[k] - sorted[k - 1];
    gap == 0 ? void(ties = true) : void(least = std::min(least, gap));
  }
  return ties && least < kInfinity ? least : 0;
}

bool Replicates::spiked() const {
  const VectorView values = first();
  const auto lowest = std::count(values.begin(), values.end(), least_);
  const auto highest = std::count(values.begin(), values.end(), most_);
  return least_ > 0 && most_ > 2 * least_ && lowest > 1 && highest == 1;
}

Replicates::Fences Replicates::fences() const {
  if (count_ < 3 || count_ > kTelling || !differ()) return {-kInfinity, kInfinity};
  const Index size = static_cast<Index>(count_);
  Values copy = first_;
  auto& work = copy.data;
  const auto median = [&] {
    std::nth_element(work.begin(), work.begin() + size / 2, work.begin() + size);
    return work[size / 2];
  };
  const double middle = median();
  for (Index k = 0; k < size; ++k) work[k] = std::abs(first_.data[k] - middle);
  const double reach = kWild * median();
  return {middle - reach, middle + reach};
}

Replicates Replicates::screened(bool known) const {
  const auto [low, high] = fences();
  if (low <= least_ && most_ <= high) return *this;
  Replicates tame;
  tame.failures_ = failures_;
  double highs = 0, lows = 0;
  for (double value : first()) {
    value > high ? void(++highs) : value < low ? void(++lows) : tame.add(value, time_);
  }
  const bool balanced =
      (known || (highs > 0 && lows > 0)) && highs + lows < kBalancedShare * count_;
  return balanced || std::max(highs, lows) <= kMostGlitches ? tame : *this;
}

void Replicates::serialize(Archive& archive) {
  archive(count_, failures_, mean_, scatter_, time_, least_, most_);
  archive.require(count_ >= 0);
  first_.size = static_cast<Index>(std::min<double>(count_, kTelling));
  archive.doubles(first_.data.data(), first_.size);
}

}  // namespace pydfo::detail
