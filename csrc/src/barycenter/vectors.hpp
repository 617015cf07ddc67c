// Loops over short arrays.
#pragma once

#include "pydfo/types.hpp"

namespace pydfo::detail::barycentric {

// Four partial sums, so that the additions overlap.
inline double inner_product(const double* a, const double* b, Index n) {
  double sums[4] = {};
  Index i = 0;
  for (; i + 4 <= n; i += 4) {
    for (Index k = 0; k < 4; ++k) sums[k] += a[i + k] * b[i + k];
  }
  for (; i < n; ++i) sums[0] += a[i] * b[i];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// y += factor x
inline void add_multiple(double* y, double factor, const double* x, Index n) {
  for (Index i = 0; i < n; ++i) y[i] += factor * x[i];
}

}  // namespace pydfo::detail::barycentric
