// The values of one output at one point, as time passes.
#pragma once

#include "base/constants.hpp"

namespace pydfo::detail::derivative {

// Running statistics, none of which squares a value, so that nothing overflows.
class Repeats {
 public:
  void add(double value);

  double count() const { return count_; }
  double mean() const { return count_ > 0 ? mean_ : kNaN; }
  double latest() const { return latest_; }
  double deviation() const;  // The sample standard deviation, or 0.

  // Whether the values clearly depend on when they were taken.
  bool drifts() const;

 private:
  double count_ = 0, mean_ = 0, latest_ = kNaN;
  double scatter_ = 0;  // The root of the sum of squares about the mean.
  double moves_ = 0;    // The same of the successive differences.
};

}  // namespace pydfo::detail::derivative
