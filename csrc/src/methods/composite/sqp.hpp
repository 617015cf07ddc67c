// Steps under constraints: sequential quadratic programming on the models.
#pragma once

#include "methods/composite/step.hpp"

namespace pydfo::detail::composite {

// A point with the goal and the modelled constraints there.
struct Outlook {
  VectorXd x, constraints;
  double value = 0;
};

// The goal plus a weight times each violation. The weights exceed the multipliers.
struct Merit {
  double penalty(const Problem& problem, const VectorXd& constraints) const {
    return weights.size() > 0 ? weights.dot(problem.constraints->violations(constraints)) : 0;
  }
  double operator()(const Problem& problem, const Outlook& at) const {
    return at.value + penalty(problem, at.constraints);
  }
  // Raises the weights until a move that mends much of the violation is a gain.
  void favour(const Problem& problem, const Outlook& from, const Outlook& to);

  VectorXd weights, multipliers;
};

// Its trust region is a box in local coordinates, about as large as the region's ball.
class Sqp {
 public:
  // All outlive it.
  Sqp(const std::vector<Model>& models, const Goal& goal, const Region& region)
      : models_(models), goal_(goal), region_(region), set_(*region.known.problem.constraints) {}

  Outlook outlook(const VectorXd& x) const;

  struct Path {
    std::vector<Outlook> points;  // Each keeps what must always hold. There may be none.
    VectorXd multipliers;         // Of the modelled constraints, at the last.
    std::vector<Index> active;    // The rows of its program.
  };
  // Newton steps from x, in a box around it. Unless they `move_whole`, those variables stay.
  Path solve(const VectorXd& x, double radius, bool move_whole, VectorXd multipliers,
             Index steps) const;

  // The best step from the centre, and its face. It brings the merit up to date.
  Step step(const Expansion& at_centre, Merit& merit, Face& face) const;
  // The centre, moved just enough to mend small violations.
  VectorXd restored() const;

 private:
  struct Program;

  void pose(const VectorXd& x, const VectorXd& middle, double radius, bool move_whole,
            Program& program) const;
  bool convexify(MatrixXd hessian, const std::vector<Index>& active, double radius,
                 Program& program) const;
  bool relax(const VectorXd& middle, Program& program) const;
  void update_weights(const Expansion& at_centre, const Outlook& here, Merit& merit) const;
  Face face_of(const Path& path, const Expansion& at) const;
  MatrixXd normals(const VectorXd& z) const;

  const std::vector<Model>& models_;
  const Goal& goal_;
  const Region& region_;
  const FeasibleSet& set_;
};

}  // namespace pydfo::detail::composite
