// The steps that minimise the mean squared error of finite differences under noise.
#pragma once

#include <cmath>

#include "base/constants.hpp"

namespace pydfo::detail {

// (8 noise^2 / curvature^2)^(1/4)
inline double forward_step(double curvature, double noise) {
  return curvature == 0 ? kInfinity : std::sqrt(std::sqrt(8.0) * noise / std::abs(curvature));
}

// (3 noise / |third derivative|)^(1/3)
inline double central_step(double third_derivative, double noise) {
  return third_derivative == 0 ? kInfinity : std::cbrt(3 * noise / std::abs(third_derivative));
}

}  // namespace pydfo::detail
