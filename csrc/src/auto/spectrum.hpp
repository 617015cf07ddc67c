// The eigendecomposition of a symmetric Table.
#pragma once

#include "auto/dense.hpp"

namespace pydfo::detail::automatic {

// matrix = vectors diag(values) vectors'. The values are NaN unless the matrix is finite.
struct Spectrum {
  Spectrum(const Table& matrix, Index n);

  Vector values;
  Table vectors;
};

}  // namespace pydfo::detail::automatic
