// How far the model's errors leave its minimum in doubt.
#pragma once

#include "methods/residuals/step.hpp"

namespace pydfo::detail::residuals {

// The gradient is J' r. An error e in it costs e' H^-1 e / 2, or as much as a move of `radius` can.
class Doubt {
 public:
  Doubt(const Model& model, const Expansion& at, const Face& face, double radius);

  // The cost that is expected to be lost so is trace(stakes() covariance).
  const MatrixXd& stakes() const { return stakes_; }
  double cost() const { return cost_; }
  // How far the minimum may lie below the centre, in all.
  double shortfall() const { return shortfall_; }
  // Whether the slope in some direction is plainly more than its error.
  bool resolved() const { return resolved_; }
  // How far off each variable may be.
  VectorXd errors(const Frame& frame) const;

 private:
  const Model& model_;
  const Expansion& at_;
  const Face& face_;
  MatrixXd directions_;  // The eigenvectors of the Hessian on the face,
  VectorXd curvatures_;  // and its eigenvalues, raised to what the doubt allows.
  MatrixXd stakes_;
  double cost_ = 0, shortfall_ = 0;
  bool resolved_ = false;
};

}  // namespace pydfo::detail::residuals
