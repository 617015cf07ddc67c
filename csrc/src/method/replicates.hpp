// What repeated evaluations at one point say of its mean and its noise.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "method/method.hpp"

namespace pydfo::detail {

class Replicates {
 public:
  // This many values tell a glitch from a heavy tail.
  static constexpr Index kTelling = 64;

  // `time` counts the evaluations of the run.
  void add(double value, double time);

  // Of the values that did not fail. None is left out: a heavy tail is part of the mean.
  double count() const { return count_; }
  double mean() const { return count_ > 0 ? mean_ : kFailed; }
  double time() const { return time_; }
  double least() const { return least_; }
  double most() const { return most_; }
  bool differ() const { return least_ < most_; }
  double deviation() const { return differ() ? scatter_ / std::sqrt(count_ - 1) : 0; }
  // The standard error of the mean, if the noise is known to be at least `noise`.
  double error(double noise) const { return std::max(deviation(), noise) / std::sqrt(count_); }
  VectorView first() const { return {first_.data.data(), first_.size}; }
  // If some values are equal and others are not, as counts are: the least difference. Else 0.
  double grain() const;
  // Whether the values are one positive number, but for spikes that are larger than it is.
  bool spiked() const;
  double attempts() const { return count_ + failures_; }

  // Values outside these are wild.
  struct Fences {
    double low, high;
  };
  Fences fences() const;
  // The same without a few values that lie far from all the others. Such glitches are too rare
  // for any budget to tell how they depend on x, so they must not decide between two points.
  // If they are `known` to occur on both sides, more of them are left out.
  Replicates without_glitches(bool known = false) const {
    return count_ < 3 || !differ() ? *this : screened(known);
  }

  void serialize(Archive& archive);

 private:
  Replicates screened(bool known) const;

  double count_ = 0, failures_ = 0, mean_ = 0, scatter_ = 0, time_ = 0;
  double least_ = kInfinity, most_ = -kInfinity;
  // Reviews copy these often, and most hold two or three values.
  struct Values {
    Values() {}
    Values(const Values& other) { *this = other; }
    Values& operator=(const Values& other) {
      for (Index k = 0; k < other.size; ++k) data[k] = other.data[k];
      size = other.size;
      return *this;
    }
    Index size = 0;
    std::array<double, kTelling> data;
  } first_;
};

}  // namespace pydfo::detail
