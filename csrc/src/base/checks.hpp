// Checks of arguments that several of the public functions take.
#pragma once

#include <cmath>

#include "base/errors.hpp"
#include "pydfo/types.hpp"

namespace pydfo::detail {

inline void check_finite(const char* name, VectorView entries) {
  for (const double entry : entries) {
    if (!std::isfinite(entry)) fail(name, " holds ", entry, ": every entry must be finite");
  }
}

inline void check_finite(const char* name, MatrixView matrix) {
  check_finite(name, VectorView(matrix.data(), matrix.rows() * matrix.cols()));
}

inline void check_vector(const char* name, VectorView entries, Index size) {
  if (entries.size() != size) fail(name, " has ", entries.size(), " entries: it needs ", size);
  check_finite(name, entries);
}

inline void check_square(const char* name, MatrixView matrix) {
  if (matrix.rows() != matrix.cols() || matrix.rows() < 1) {
    fail(name, " has shape (", matrix.rows(), ", ", matrix.cols(),
         "): it must be square and not empty");
  }
  check_finite(name, matrix);
}

inline void check_not_negative(const char* name, double value) {
  if (!(value >= 0) || std::isinf(value)) {
    fail(name, " is ", value, ": it must be finite and not negative");
  }
}

inline void check_positive(const char* name, double value) {
  if (!(value > 0) || std::isinf(value)) {
    fail(name, " is ", value, ": it must be finite and positive");
  }
}

}  // namespace pydfo::detail
