// Small, dense and strictly convex quadratic programs.
#pragma once

#include <optional>
#include <vector>

#include "numerics/linalg.hpp"

namespace pydfo::detail {

// The least slope . x + x' H x / 2, with lower <= normals' x <= upper.
struct QuadraticProgram {
  struct Solution {
    VectorXd x;
    // H x + slope + normals multipliers = 0. The normals of the `active` are independent.
    VectorXd multipliers;
    std::vector<Index> active;
    double value;
  };

  // False unless it is positive definite.
  bool set_hessian(MatrixXd hessian);
  // Empty if the constraints contradict each other.
  std::optional<Solution> solve() const;
  // The constraints that are listed must also take whole values. This is the best solution that
  // branch and bound has found within so many programs.
  std::optional<Solution> solve_whole(const std::vector<Index>& whole, Index most) const;

  VectorXd slope;
  MatrixXd normals;
  VectorXd lower, upper;
  double tolerance = 0;  // The distance by which x may miss a constraint.

 private:
  std::optional<Solution> solve(const VectorXd& from, const VectorXd& to) const;

  MatrixXd root_;  // Times its transpose, it is the inverse of H.
};

}  // namespace pydfo::detail
