// The least cost of the modelled residuals, within a ball and the bounds.
#pragma once

#include "methods/residuals/model.hpp"
#include "numerics/cost.hpp"

namespace pydfo::detail::residuals {

// The cost near a point, to second order, in local coordinates.
struct Expansion {
  Expansion(const Model& model, const Cost& cost, const VectorXd& z);

  double value;
  VectorXd slopes;    // Of the cost, by residual.
  MatrixXd weighted;  // The Jacobian, times the residuals' weights.
  VectorXd gradient;
  MatrixXd gauss_newton, hessian;
};

// The directions that keep some variables where they are.
class Face {
 public:
  // Those that are on a bound and that the gradient presses against it.
  Face(const Problem& problem, const Frame& frame, const VectorXd& x, const VectorXd& gradient);

  void pin(Index variable);
  bool pinned(Index variable) const { return pinned_[variable]; }
  // The direction in which that variable alone moves.
  VectorXd normal(Index variable) const { return frame_.inverse.col(variable).stableNormalized(); }
  const MatrixXd& basis() const { return basis_; }  // Orthonormal columns.

 private:
  const Frame& frame_;
  MatrixXd basis_;
  std::vector<char> pinned_;
};

struct Step {
  VectorXd x;
  double length = 0;
  double gain = 0;  // The fall of the modelled cost.
};

struct Region {
  const Problem& problem;
  const Frame& frame;
  const VectorXd& centre;
  double radius;
  const MatrixXd& damping;  // A move z is charged z' damping z / 2.
};

Step best_step(const Model& model, const Cost& cost, const Expansion& at_centre,
               const Region& region);

}  // namespace pydfo::detail::residuals
