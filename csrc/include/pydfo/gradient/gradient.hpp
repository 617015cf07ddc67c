// Derivatives and noise of a callable that takes a VectorView.
//
//   const auto result = pydfo::gradient([](pydfo::VectorView x) { return x[0] * x[1]; }, {2, 3});
#pragma once

#include "pydfo/gradient/differentiator.hpp"

namespace pydfo {

// `fun` returns its outputs in anything with begin() and end(). Throws std::domain_error if it has
// too few finite values at and around x.
template <class Function>
JacobianResult jacobian(Function&& fun, VectorView x, const GradientOptions& options = {}) {
  Differentiator work(x, options);
  work.run(fun);
  JacobianResult result = work.result();
  if (!result.failure.empty()) throw std::domain_error(result.failure);
  return result;
}

// The same for a function that returns a number.
template <class Function>
GradientResult gradient(Function&& fun, VectorView x, const GradientOptions& options = {}) {
  return as_gradient(pydfo::jacobian(fun, x, options));
}

// The noise is NaN if `fun` has too few finite values.
template <class Function>
NoiseResult estimate_noise(Function&& fun, VectorView x, const GradientOptions& options = {}) {
  NoiseEstimator work(x, options);
  work.run(fun);
  return work.result();
}

}  // namespace pydfo
