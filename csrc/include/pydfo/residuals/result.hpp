// What a least-squares fit returns.
#pragma once

#include <string>
#include <vector>

#include "pydfo/result.hpp"

namespace pydfo {

// There are n variables and m residuals. Until an evaluation has succeeded, m is 0. The fields
// without a comment are those of Result.
struct LeastSquaresResult {
  Vector x;
  Vector x_error;         // How well the noise of the objective lets each variable be known.
  double cost = 0;        // The loss of `fun`: half its sum of squares, unless that is robust.
  double cost_error = 0;  // Wide enough for the noise in `fun`, which can only raise the cost.
  Vector fun, fun_error;  // The mean residuals at x, and their standard errors.
  Matrix jac;             // Their m x n derivatives; 0 for a fixed variable.
  // Of x, from the scatter of the data, as SciPy's curve_fit has it.
  Matrix covariance;
  // The variables that the residuals cannot determine. Their errors and covariances are infinite.
  std::vector<bool> undetermined;
  double noise = 0;  // The standard deviation of one residual near x, as a root mean square.
  Count nfev = 0;
  Count nit = 0;
  Status status = Status::running;
  History history;
  bool warm_start = false;
  std::string warning;
  Vector constraints, constraints_error;
  double maxcv = 0;

  bool success() const { return is_success(status); }
};

}  // namespace pydfo
