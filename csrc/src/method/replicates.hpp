// What repeated evaluations at one point say of its mean and its noise.
#pragma once

#include <algorithm>
#include <cmath>

#include "method/method.hpp"

namespace pydfo::detail {

// No value is left out as an outlier: a heavy tail is part of the mean.
class Replicates {
 public:
  // `time` counts the evaluations of the run.
  void add(double value, double time) {
    if (value == kFailed) ++failures_;
    if (!std::isfinite(value)) return;
    ++count_;
    const double surprise = value - mean_;
    mean_ += surprise / count_;
    scatter_ = std::hypot(scatter_, surprise * std::sqrt((count_ - 1) / count_));
    time_ += (time - time_) / count_;
    least_ = std::min(least_, value), most_ = std::max(most_, value);
  }

  double count() const { return count_; }
  double attempts() const { return count_ + failures_; }
  double mean() const { return count_ > 0 ? mean_ : kFailed; }
  double time() const { return time_; }
  double least() const { return least_; }
  double most() const { return most_; }
  bool differ() const { return least_ < most_; }
  double deviation() const { return differ() ? scatter_ / std::sqrt(count_ - 1) : 0; }
  // The standard error of the mean, if the noise is known to be at least `noise`.
  double error(double noise) const { return std::max(deviation(), noise) / std::sqrt(count_); }

  void serialize(Archive& archive) {
    archive(count_, failures_, mean_, scatter_, time_, least_, most_);
  }

 private:
  double count_ = 0, failures_ = 0, mean_ = 0, scatter_ = 0, time_ = 0;
  double least_ = kInfinity, most_ = -kInfinity;
};

}  // namespace pydfo::detail
