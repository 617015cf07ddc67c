// What the driver knows of a method that models an objective's outputs: residuals, or constraints.
#pragma once

#include <memory>
#include <optional>

#include "method/method.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail::composite {

struct Linearisation {
  VectorXd residuals;
  MatrixXd jacobian;
  MatrixXd covariance;  // Of the errors in one row of the Jacobian, as a mean over the rows.
};

// The measured constraints at a point.
struct Measured {
  explicit Measured(Index count)
      : values(VectorXd::Constant(count, kNaN)),
        errors(VectorXd::Zero(count)),
        noises(errors),
        tolerances(errors) {}

  VectorXd values, errors;
  VectorXd noises;      // Of one evaluation, if they are random.
  VectorXd tolerances;  // A miss that is negligible beside the constraint's own range.
};

// In units of the objective, to which broken constraints add.
struct Standing {
  double gain = 0;               // How far the estimate lies below the start.
  double shortfall = kInfinity;  // How far the minimum may lie below the estimate.
  double noise = 0;              // Of one evaluation there.
  double bias = 0;               // How much that noise adds to its value.
  double unseen = 0;             // How much more the shortfall may be, where the models are wrong.
};

// A Method that learns. The outputs of its evaluations are any residuals, or else the value, and
// then the measured constraints. A fit minimises the cost of the mean residuals, which is not the
// mean of their costs.
class Composite {
 public:
  virtual ~Composite() = default;

  // From all that it has been told, if that is enough.
  virtual std::optional<Linearisation> linearise(const Vector& x) const = 0;
  virtual void measure(const Vector& /*x*/, Measured& /*measured*/) const {}
  virtual Standing standing() const = 0;
};

// The default method, for a problem with constraints.
std::unique_ptr<Method> make_constrained_search(const Problem& problem);

// The standard deviation of a cost whose m residuals each have the deviation `noise`; and back.
inline double noise_of_cost(double cost, double noise, Index m) {
  return noise * std::sqrt(2 * cost + noise * noise * m / 2);
}
inline double noise_of_residuals(double cost, double noise, Index m) {
  return noise > 0 ? noise / std::sqrt(cost + std::hypot(cost, noise * std::sqrt(m / 2.0))) : noise;
}

}  // namespace pydfo::detail::composite
