#include "method/replicates.hpp"

#include "base/tune.hpp"

namespace pydfo::detail {
namespace {

// A value is wild this many median deviations from the median.
const double kWild = tune("kWild", 20);
const double kMostGlitches = tune("kMostGlitches", 2);

}  // namespace

void Replicates::add(double value, double time) {
  if (value == kFailed) ++failures_;
  if (!std::isfinite(value)) return;
  if (count_ < kTelling) first_[static_cast<Index>(count_)] = value;
  ++count_;
  const double surprise = value - mean_;
  mean_ += surprise / count_;
  scatter_ = std::hypot(scatter_, surprise * std::sqrt((count_ - 1) / count_));
  time_ += (time - time_) / count_;
  least_ = std::min(least_, value), most_ = std::max(most_, value);
}

Replicates Replicates::without_glitches() const {
  if (count_ < 3 || count_ > kTelling || !differ()) return *this;
  const Index size = static_cast<Index>(count_);
  std::array<double, kTelling> work = first_;
  const auto median = [&] {
    std::nth_element(work.begin(), work.begin() + size / 2, work.begin() + size);
    return work[size / 2];
  };
  const double middle = median();
  for (Index k = 0; k < size; ++k) work[k] = std::abs(first_[k] - middle);
  const double fence = kWild * median();
  Replicates tame;
  tame.failures_ = failures_;
  double highs = 0, lows = 0;
  for (Index k = 0; k < size; ++k) {
    const double excess = first_[k] - middle;
    excess > fence ? void(++highs) : excess < -fence ? void(++lows) : tame.add(first_[k], time_);
  }
  return std::max(highs, lows) <= kMostGlitches ? tame : *this;
}

void Replicates::serialize(Archive& archive) {
  archive(count_, failures_, mean_, scatter_, time_, least_, most_);
  archive.require(count_ >= 0);
  archive.doubles(first_.data(), static_cast<Index>(std::min<double>(count_, kTelling)));
}

}  // namespace pydfo::detail
