// The settings of noise-tolerant L-BFGS.
#pragma once

#include <functional>
#include <optional>

#include "pydfo/types.hpp"

namespace pydfo {

struct LBFGS {
  enum class Gradient {
    casg,      // The curvature-aligned simplex gradient.
    forward,   // Differences along the axes: forward, with the steps of least error,
    central,   // central,
    adaptive,  // or forward, with steps found by bisection.
    model,     // The gradient of the global model.
  };
  // The curvature that places the samples of `casg` and `forward`. All but the first need `step`.
  enum class Curvature {
    quasi_newton,  // What the method has learnt.
    model,         // The Hessian of the global model.
    given,         // `hessian`.
  };

  Gradient gradient = Gradient::casg;
  std::optional<Count> memory;  // Pairs of moves and gradient changes kept. Unset chooses.
  std::optional<double> step;   // The h of Lengyel et al., which limits the differences.
  Curvature curvature = Curvature::quasi_newton;
  std::function<Matrix(VectorView x)> hessian;

  // The global model, when `step` is set.
  std::optional<double> smoothing;  // Unset chooses it from the noise.
  std::optional<Count> model_size;  // How many of the latest samples it fits.
  Count warmup = 0;                 // Random samples within `scale` of x0 that start it off.
};

}  // namespace pydfo
