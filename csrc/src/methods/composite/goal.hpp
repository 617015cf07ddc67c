// What is minimised, as a function of the outputs.
#pragma once

#include "methods/composite/composite.hpp"
#include "numerics/cost.hpp"

namespace pydfo::detail::composite {

// The cost of residuals, or else the one output itself.
class Goal {
 public:
  Goal() = default;
  explicit Goal(const Cost& cost) : cost_(cost) {}

  bool fits() const { return cost_.has_value(); }
  double operator()(VectorView outputs) const { return fits() ? (*cost_)(outputs) : outputs[0]; }
  // Its first derivative in an output, and a stand-in for the second.
  double slope(double output) const { return fits() ? cost_->term(output).slope : 1; }
  double weight(double output) const { return fits() ? cost_->weight(output) : 0; }

  // Its deviation where it has these slopes, and the outputs this variance. And what that adds.
  double noise(const VectorXd& slopes, double variance) const {
    return fits() ? noise_of_cost(slopes.squaredNorm() / 2, std::sqrt(variance), slopes.size())
                  : std::sqrt(variance);
  }
  double bias(Index outputs, double variance) const { return fits() ? outputs * variance / 2 : 0; }

 private:
  std::optional<Cost> cost_;
};

}  // namespace pydfo::detail::composite
