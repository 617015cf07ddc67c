// The values of one output at x, as time passes.
#pragma once

#include "base/constants.hpp"
#include "method/replicates.hpp"

namespace pydfo::detail::derivative {

// Replicates that also know their order.
class Repeats : private Replicates {
 public:
  void add(double value);

  using Replicates::count;
  using Replicates::deviation;
  double mean() const { return count() > 0 ? Replicates::mean() : kNaN; }
  double latest() const { return latest_; }

  // Whether the values clearly depend on when they were taken.
  bool drifts() const;

 private:
  double latest_ = kNaN;
  double moves_ = 0;  // The root of the sum of squares of the successive differences.
};

}  // namespace pydfo::detail::derivative
