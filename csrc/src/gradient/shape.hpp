// The higher derivatives along the axes, which set the steps and the bias of the fixed formulas.
#pragma once

#include "gradient/axis_search.hpp"
#include "gradient/base_point.hpp"

namespace pydfo::detail::derivative {

struct Shape {
  Shape() = default;
  // As a search has measured it.
  Shape(const BasePoint& base, const AxisSearch& search);
  // From a Hessian that holds for every output. Steps stay under `longest`.
  Shape(const BasePoint& base, MatrixView hessian, Vector longest);

  bool empty() const { return longest.empty(); }

  // The steps of least mean squared error for the output that needs the shortest.
  Vector forward_steps(const BasePoint& base) const;
  Vector central_steps(const BasePoint& base) const;

  // The error that a difference over `span` owes to noise that is a random walk, or 0.
  double walk_error(const BasePoint& base, Index output, double slope, double span) const;

  bool walks = false;    // Whether the noise of some output is a random walk.
  Matrix second, third;  // Their sizes, one row per output.
  Vector longest;        // How far they can be trusted.
};

// Steps for a formula whose error grows as step^order, for a function that changes by about its
// own size over one scale: all that can be said without further evaluations.
Vector guess_steps(const BasePoint& base, int order);

// The longest steps for a function of which only the Hessian is known.
Vector guess_longest_steps(const BasePoint& base, MatrixView hessian);

}  // namespace pydfo::detail::derivative
