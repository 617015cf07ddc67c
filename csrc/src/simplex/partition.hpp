// Sharing out the directions among cells whose sizes are Hadamard orders.
#pragma once

#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail {

// Each cell lists positions in the increasing sequence of curvatures, in increasing order.
using Cells = std::vector<std::vector<Index>>;

// Lengyel et al., "Curvature Aligned Simplex Gradient", Algorithm 4.
Cells binary_partition(Index n);

// The least loss that a local search finds, for increasing curvatures and noise = step = 1.
Cells partition_by_loss(const Vector& curvatures);

}  // namespace pydfo::detail
