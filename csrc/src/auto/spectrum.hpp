// Functions of a symmetric matrix.
#pragma once

#include "auto/dense.hpp"

namespace pydfo::detail::automatic {

// matrix = vectors diag(values) vectors'. The values are NaN unless the matrix is finite.
struct Spectrum {
  Spectrum(const Table& matrix, Index n);

  // The matrix with these eigenvectors and other eigenvalues.
  void compose(const Vector& eigenvalues, Table& out) const;

  Vector values;
  Table vectors;
};

}  // namespace pydfo::detail::automatic
