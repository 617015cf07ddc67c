// What L-BFGS concludes from two gradients in a row: the curvature, and how much is noise.
#pragma once

#include "methods/lbfgs/metric.hpp"

namespace pydfo::detail::lbfgs {

// Moves the metric towards the second differences of a reading that was taken in its frame.
void learn_second_differences(const Reading& reading, Metric& metric);

// Updates the metric with the change of gradient over `move`, if that stands out from the noise.
void learn_secant(const Reading& before, const Reading& after, const VectorXd& move,
                  Metric& metric);

// Once gradients are mostly noise, the share of the Newton step to take falls at every change of
// direction, which averages them. This is Kesten's rule.
class Averaging {
 public:
  // `significance` is that of the gradient, and `reversed` says that the last one opposed it.
  void observe(double significance, bool reversed);
  double share() const { return 1 / (1 + weight_); }

  void serialize(Archive& archive) { archive(weight_); }

 private:
  double weight_ = 0;  // Of the earlier gradients, against 1 for the latest.
};

}  // namespace pydfo::detail::lbfgs
