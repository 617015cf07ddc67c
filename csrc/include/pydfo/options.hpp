// What describes a minimisation, whichever method runs it.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>

#include "pydfo/auto/settings.hpp"
#include "pydfo/barycenter/settings.hpp"
#include "pydfo/constraints.hpp"
#include "pydfo/maps/settings.hpp"
#include "pydfo/residuals/settings.hpp"
#include "pydfo/simplex/settings.hpp"
#include "pydfo/types.hpp"

namespace pydfo {

// The method to run, with its settings.
using MethodSettings = std::variant<Auto, NonCommutative, LBFGS, BarycenterSearch, LeastSquares>;

struct Options {
  Vector lower, upper;          // One bound per variable, infinite where open; or empty.
  std::optional<Count> maxfev;  // The only limit on work.
  std::optional<double> tol;    // Converged when moves fall below tol times a variable's size.
  std::optional<double> noise;  // The deviation of a value or a residual. Unset estimates it.
  Vector scale;                 // A typical move in each variable. Empty infers it.
  std::uint64_t seed = 0;       // Equal to an integer `rng` in Python.
  bool history = false;         // Whether to keep every evaluation.
  // Whether the objective takes a seed for its random numbers, which the run chooses. The same
  // point and seed must give the same value. The goal is the mean over seeds.
  bool seeded = false;
  Constraints constraints = {};
};

}  // namespace pydfo
