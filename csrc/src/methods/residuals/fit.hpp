// What the driver knows of a method that models residuals.
#pragma once

#include <optional>

#include "method/method.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail::residuals {

struct Linearisation {
  VectorXd residuals;
  MatrixXd jacobian;
  MatrixXd covariance;  // Of the errors in one row of the Jacobian, as a mean over the rows.
};

// In units of the cost.
struct Standing {
  double gain = 0;               // How far the estimate lies below the start.
  double shortfall = kInfinity;  // How far the minimum may lie below the estimate.
  double bias = 0;               // How much the noise adds to the cost of one evaluation there.
};

// A Method that learns, and whose evaluations have the residuals as their outputs and the cost as
// their value. It minimises the cost of the mean residuals, which is not the mean of those values.
class Fit {
 public:
  virtual ~Fit() = default;

  // From all that it has been told, if that is enough.
  virtual std::optional<Linearisation> linearise(const Vector& x) const = 0;
  virtual Standing standing() const = 0;
};

// The standard deviation of a cost whose m residuals each have the deviation `noise`; and back.
inline double noise_of_cost(double cost, double noise, Index m) {
  return noise * std::sqrt(2 * cost + noise * noise * m / 2);
}
inline double noise_of_residuals(double cost, double noise, Index m) {
  return noise > 0 ? noise / std::sqrt(cost + std::hypot(cost, noise * std::sqrt(m / 2.0))) : noise;
}

}  // namespace pydfo::detail::residuals
