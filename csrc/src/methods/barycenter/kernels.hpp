// The vectorised loops behind the batch estimate. They round alike on every processor.
#pragma once

#include "pydfo/types.hpp"

namespace pydfo::detail::barycentric {

// nu (value - reference), where the difference alone might overflow.
inline double scaled_difference(double nu, double value, double reference) {
  return nu * (0.5 * value - 0.5 * reference) * 2;
}

// Rows are taken this many at a time: few enough for their weights to stay in the first cache.
inline constexpr Index kBlockRows = 256;

struct BlockWeights {
  Index count = 0;       // Of finite values. If there is none, nothing else is set.
  double reference = 0;  // The lowest of them.
  double log_total = 0;  // Of the weights relative to exp(-nu reference), before normalising.
};

// weights[i] = exp(log_discounts[i] - nu values[i]), normalised to sum to 1, for size <=
// kBlockRows. `log_discounts` may be null. `weights` has room for kBlockRows entries. `upcoming` is
// memory that the caller will read next, and is fetched meanwhile.
BlockWeights weigh_block(const double* values, const double* log_discounts, Index size, double nu,
                         VectorView upcoming, double* weights);

// sum = weights' rows. `readable` says how many doubles exist from the start of `rows` on.
void sum_rows(MatrixView rows, Index readable, const double* weights, double* sum);

}  // namespace pydfo::detail::barycentric
