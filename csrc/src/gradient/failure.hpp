// The rule of method/failure.hpp, as differentiation applies it.
#pragma once

#include <cmath>

#include "method/failure.hpp"

namespace pydfo::detail::derivative {

// A function that is differentiated may be one to maximise, so a penalty can have either sign.
inline bool failed(double value, double usual) {
  return !std::isfinite(value) || is_penalty(std::abs(value), usual);
}

}  // namespace pydfo::detail::derivative
