// How far the models' errors leave their minimum in doubt.
#pragma once

#include "methods/composite/sqp.hpp"

namespace pydfo::detail::composite {

// An error e in the gradient of the Lagrangian costs e' H^-1 e / 2 along the face, or as much as a
// move of the radius can. An error in a constraint that may be active costs its weight.
class Doubt {
 public:
  // All outlive it. The expansion has the Lagrangian's Hessian, and `step` is in local coordinates.
  Doubt(const std::vector<Model>& models, const Expansion& at, const Face& face, const Merit& merit,
        const Region& region, const VectorXd& step);

  // The loss to be expected from the errors of a model is trace(stakes covariance).
  const MatrixXd& stakes(Index layer) const { return stakes_[layer]; }
  double cost() const { return cost_; }
  // The same, with what the slope along the face promises.
  double shortfall() const { return shortfall_; }
  // Whether a constraint is active, or may be.
  bool binds(Index constraint) const { return binding_[constraint]; }
  // Whether the objective's slope in some direction is plainly more than its error.
  bool resolved() const { return resolved_; }
  // How far off each variable may be.
  VectorXd errors(const Frame& frame) const;

 private:
  double variance_along(const VectorXd& v) const;
  void add_direction(const VectorXd& v, double weight);
  void add_constraint(Index k, double weight, const VectorXd& step, const FeasibleSet& set);

  const std::vector<Model>& models_;
  const Expansion& at_;
  const Face& face_;
  Vector pulls_;         // The square of each model's weight in the gradient.
  MatrixXd directions_;  // The eigenvectors of the Hessian on the face,
  VectorXd curvatures_;  // and its eigenvalues, raised to what the doubt allows.
  std::vector<MatrixXd> stakes_;
  std::vector<char> binding_;
  double cost_ = 0, shortfall_ = 0;
  bool resolved_ = false;
};

}  // namespace pydfo::detail::composite
