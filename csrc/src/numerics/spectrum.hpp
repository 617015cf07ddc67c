// The eigendecomposition of a symmetric Table.
#pragma once

#include "numerics/dense.hpp"

namespace pydfo::detail {

// matrix = vectors diag(values) vectors'. The values are NaN unless the matrix is finite.
struct Spectrum {
  Spectrum(const Table& matrix, Index n);

  Vector values;
  Table vectors;
};

}  // namespace pydfo::detail
