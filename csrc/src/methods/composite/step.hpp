// The least of the modelled goal, within a ball and the bounds.
#pragma once

#include "methods/composite/goal.hpp"
#include "methods/composite/model/knowledge.hpp"

namespace pydfo::detail::composite {

// The goal near a point, to second order, in local coordinates.
struct Expansion {
  Expansion(const Model& model, const Goal& goal, const VectorXd& z);

  double value;
  VectorXd slopes;    // Of the goal, by output.
  MatrixXd weighted;  // The Jacobian, times the outputs' weights.
  VectorXd gradient;
  MatrixXd gauss_newton, hessian;
};

// The directions that keep the active bounds and constraints as they are.
struct Face {
  explicit Face(Index dimension) : basis(MatrixXd::Identity(dimension, dimension)) {}
  // Holds the variables that are on a bound and that the gradient presses against it.
  Face(const Knowledge& known, const VectorXd& x, const VectorXd& gradient);

  void pin(const Frame& frame, Index variable);
  bool pinned(Index variable) const { return std::count(pins.begin(), pins.end(), variable) > 0; }

  MatrixXd basis;  // Orthonormal columns.
  std::vector<Index> pins;
  std::vector<VectorXd> releases;  // For each active inequality, the direction that lets go of it.
  // A column for each modelled constraint: the move that raises it by 1, or zero if it is inactive.
  MatrixXd pushes;
};

struct Step {
  VectorXd x;
  double length = 0;
  double gain = 0;  // The fall of the modelled goal, and of any penalties.
};

struct Region {
  const Knowledge& known;
  double radius;
  MatrixXd damping;  // A move z is charged z' damping z / 2.
};

Step best_step(const Model& model, const Goal& goal, const Expansion& at_centre,
               const Region& region);

}  // namespace pydfo::detail::composite
