// Sampling distributions.
#pragma once

#include <cmath>

namespace pydfo::detail {

// Student's quantile for two standard errors, over 2: the Cornish-Fisher series in 1 / freedom.
inline double student_factor(double freedom) {
  const double r = 1 / freedom;
  return 1 + r * (1.25 + r * (1.53 + r * (1.43 + r * 1.2)));
}

// How much wider than two standard errors n intervals must be, for all to hold as often as one did.
// The normal quantile's square grows by about 2 log n.
inline double simultaneous_factor(double n) { return std::sqrt(1 + 0.45 * std::log(n)); }

}  // namespace pydfo::detail
