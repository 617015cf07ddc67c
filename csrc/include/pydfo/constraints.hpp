// What limits a problem, beyond its bounds. Only Auto and LeastSquares take these.
#pragma once

#include <functional>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo {

// One pair for each constraint: infinite where open, and equal for an equality.
struct Limits {
  Vector lower, upper;
};

// A result lists them in this order: linear, exact, measured.
struct Constraints {
  // The limits of `linear` x hold at every point that is evaluated, to rounding.
  Matrix linear;
  Limits linear_limits;

  // So do those of `exact`(x), which is called freely. None of them is an equality.
  std::function<Vector(VectorView)> exact;
  Limits exact_limits;

  // The limits of the means of the `constraints` that come with each evaluation.
  Limits measured;

  // Empty, or whether each variable must be a whole number.
  std::vector<bool> integrality;
};

}  // namespace pydfo
