// The one rule for what counts as a failed evaluation.
#pragma once

#include <cmath>

namespace pydfo::detail {

// No smaller value is a penalty. People write 99999 as well as 1e5.
inline constexpr double kLeastPenalty = 9e4;

// Whether `value` stands for a failure, such as 1e10 among values of the size of `usual`. A whole
// number was probably written by hand, and need not stand out as far as one that was computed.
inline bool is_penalty(double value, double usual) {
  constexpr double kWrittenRatio = 1e4, kComputedRatio = 1e8;
  constexpr double kBesideZero = 1e15;  // Zero says nothing of the size of the other values.
  if (!(value >= kLeastPenalty)) return false;
  if (usual == 0) return value >= kBesideZero;
  return value > (value == std::floor(value) ? kWrittenRatio : kComputedRatio) * std::abs(usual);
}

// The same for a function that is only differentiated. It may be one to maximise, so its penalty
// can have either sign. What is not finite has always failed.
inline bool is_failure_of_either_sign(double value, double usual) {
  return !std::isfinite(value) || is_penalty(std::abs(value), usual);
}

}  // namespace pydfo::detail
