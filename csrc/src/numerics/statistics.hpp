// Sampling distributions.
#pragma once

namespace pydfo::detail {

// Student's quantile for two standard errors, over 2: the Cornish-Fisher series in 1 / freedom.
inline double student_factor(double freedom) {
  const double r = 1 / freedom;
  return 1 + r * (1.25 + r * (1.53 + r * (1.43 + r * 1.2)));
}

}  // namespace pydfo::detail
