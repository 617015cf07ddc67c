// The singular values of a curvature-aligned sample set, in units where noise = step = 1.
#pragma once

#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail {

// Reorders a cell, given by increasing curvature, so that its first member takes the row of ones.
// Returns the sign that makes its curvatures increasing and of non-negative sum.
double orient_cell(const Vector& curvatures, std::vector<Index>& members);

// The paper's lambda, the squared singular values, for curvatures that are increasing and of
// non-negative sum. Returns the loss, which is the lower bound of its Proposition 8.
double optimal_squares(const Vector& curvatures, Vector& squares);

}  // namespace pydfo::detail
