#pragma once

#include <limits>

namespace pydfo::detail {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kPi = 3.141592653589793238462643383279502884;

}  // namespace pydfo::detail
