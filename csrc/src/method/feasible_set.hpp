// The constraints of a problem, in its free variables.
#pragma once

#include "method/method.hpp"
#include "numerics/linalg.hpp"
#include "pydfo/constraints.hpp"

namespace pydfo::detail {

// Bounds, whole numbers, and linear and exact constraints hold at every point that is evaluated. A
// method has to model the measured constraints, and may model the exact ones after them.
class FeasibleSet {
 public:
  // `x0` has the fixed variables.
  FeasibleSet(const Constraints& constraints, const Vector& x0, const Problem& problem);

  // The same constraints, after variables that none involves have been changed for others.
  std::shared_ptr<FeasibleSet> within(const Problem& changed) const;

  void set_measured(const Limits& limits);
  Index measured() const { return modelled_lower.size() - exact_lower_.size(); }
  VectorXd exact_at(const VectorXd& x) const;
  // By how much each of the first modelled constraints is broken.
  VectorXd violations(const VectorXd& values) const {
    const Index count = values.size();
    return (modelled_lower.head(count) - values)
        .cwiseMax(values - modelled_upper.head(count))
        .cwiseMax(0.0);
  }

  bool is_whole(Index i) const { return std::binary_search(whole.begin(), whole.end(), i); }
  // Whether a constraint that must always hold, other than a bound, depends on a variable.
  bool involves(Index i) const;
  bool contains(const VectorXd& x) const;
  // Moves x to a point nearby that it contains, within these bounds if they are given. False if so
  // many branches do not find one.
  bool project(VectorXd& x, Index branches = kUsualBranches) const {
    return project(x, lower_, upper_, branches);
  }
  bool project(VectorXd& x, const VectorXd& from, const VectorXd& to, Index branches) const;
  // Orthonormal columns, in units of `lengths`, that span the moves which keep the equalities.
  MatrixXd directions(const VectorXd& lengths) const;

  static constexpr Index kUsualBranches = 40;

  MatrixXd normals;  // A column for each linear constraint.
  VectorXd linear_lower, linear_upper, modelled_lower, modelled_upper;
  std::vector<Index> whole;

 private:
  VectorXd roundings(const VectorXd& x) const;
  bool holds_linear(const VectorXd& x, double roundings) const;
  bool holds_exact(const VectorXd& values) const;
  bool move_towards(VectorXd& x, const VectorXd& from, const VectorXd& to, Index branches) const;

  std::function<Vector(VectorView)> exact_;
  VectorXd lower_, upper_, scale_, exact_lower_, exact_upper_;
  VectorXd fixed_sizes_;  // Of the terms of the fixed variables in each linear constraint.
  Vector x0_;
  std::vector<Index> free_;
};

// Moves x to where the bounds hold, and all else that always must. False if it cannot.
bool make_feasible(const Problem& problem, VectorXd& x);
// The same for a point within the bounds. Where that fails, it becomes the start.
void keep_feasible(const Problem& problem, Vector& x);

}  // namespace pydfo::detail
