// Whether a number was rounded to a few decimal digits.
#pragma once

#include <cmath>
#include <cstdint>

#include "base/constants.hpp"

namespace pydfo::detail {

// A value that needs more digits than this has not been rounded to them.
inline constexpr int kMostRoundedDigits = 10;

inline double decade(double value) { return std::pow(10, std::floor(std::log10(std::abs(value)))); }

// The significant digits that `value` needs, up to one more than a rounded value has.
inline int digits_of(double value) {
  if (value == 0) return 0;
  const double shifted = std::abs(value) / decade(value) * std::pow(10, kMostRoundedDigits - 1);
  const double nearest = std::floor(shifted + 0.5);
  if (!(std::abs(shifted - nearest) < 4 * kEpsilon * shifted)) return kMostRoundedDigits + 1;
  int digits = 0;
  for (auto whole = static_cast<std::int64_t>(nearest); whole > 0; whole /= 10) {
    digits += digits > 0 || whole % 10 != 0;
  }
  return digits;
}

}  // namespace pydfo::detail
