// The inner product of short arrays.
#pragma once

#include "numerics/vectors.hpp"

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

}  // namespace pydfo::detail::barycentric
