// What describes a differentiation, and what comes of it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "pydfo/types.hpp"

namespace pydfo {

enum class GradientMethod {
  automatic,  // Chooses steps and order from the values it sees.
  casg,       // The curvature-aligned simplex gradient.
  forward,
  central,
  adaptive,  // Forward differences that bisect on the step.
  model,     // The gradient of a model fitted to the evaluations.
};

struct GradientOptions {
  GradientMethod method = GradientMethod::automatic;
  Vector noise;    // The noise's standard deviation: one, or one per output. Empty estimates it.
  Matrix hessian;  // n by n, or empty.
  // One, or one per variable: the step of central differences, and of forward differences without
  // a Hessian; otherwise the longest step. Empty chooses it.
  Vector step;
  Vector scale;                 // A typical move: one, or one per variable. Empty infers it.
  Vector lower, upper;          // One bound per variable, infinite where open; or empty.
  std::optional<Count> maxfev;  // Never exceeded. The automatic method spends it on accuracy.
  std::uint64_t seed = 0;       // Equal to an integer `rng` in Python.
  // Whether the function takes a seed with each point. The derivatives are then those of its mean
  // over seeds. Only a Differentiator takes this.
  bool seeded = false;
};

// The derivatives of a function with one or more outputs.
struct JacobianResult {
  Matrix df, error;       // One row per output. An error is a standard error, bias included.
  Vector fun, fun_error;  // By output: the value at x, and its standard error.
  Vector noise;           // By output, as given or as estimated.
  Count nfev = 0;
  // Empty, or why some of `df` is NaN.
  std::string failure;
};

struct GradientResult {
  Vector df, error;
  double fun = 0, fun_error = 0, noise = 0;
  Count nfev = 0;
};

struct NoiseResult {
  double noise = 0;
  double freedom = 0;   // The degrees of freedom behind `noise`; 0 if it is only a bound.
  bool random = false;  // Whether repeats of x differ.
  double fun = 0;
  Count nfev = 0;
};

}  // namespace pydfo
