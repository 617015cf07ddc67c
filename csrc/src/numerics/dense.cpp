// The kernels of dense.hpp and vectors.hpp.
#include "numerics/dense.hpp"

#include <algorithm>
#include <cmath>

#include "base/dispatch.hpp"

namespace pydfo::detail {
namespace {

constexpr Index kTileRows = 4;  // With kLanes columns, a tile of sums fits AVX2's registers.

inline double lane_dot(const double* a, const double* b, Index size) {
  double sums[kLanes] = {}, rest = 0;
  Index i = 0;
  for (; i + kLanes <= size; i += kLanes) {
    PYDFO_EACH_LANE sums[lane] += a[i + lane] * b[i + lane];
  }
  for (; i < size; ++i) rest += a[i] * b[i];
  return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) +
         rest;
}

// Clang cannot clone dot and add_scaled themselves, since their header has already called them.
PYDFO_VECTORIZED
double wide_dot(const double* a, const double* b, Index size) { return lane_dot(a, b, size); }

PYDFO_VECTORIZED
void wide_add_scaled(double factor, const double* x, Index size, double* sum) {
  for (Index i = 0; i < size; ++i) sum[i] += factor * x[i];
}

}  // namespace

void Table::scale(double factor) {
  for (double& entry : entries_) entry *= factor;
}

void Table::serialize(Archive& archive, Index rows, Index columns) {
  for (Index i = 0; i < rows; ++i) archive.doubles((*this)[i], columns);
}

PYDFO_VECTORIZED
void multiply(Block left, Block right, Extent extent, Table& out, Zeros zeros) {
  for (Index j = 0; j < extent.columns; j += kLanes) {
    for (Index i = 0; i < extent.rows; i += kTileRows) {
      const Index first = zeros == Zeros::left_upper ? i : zeros == Zeros::right_lower ? j : 0;
      const Index end =
          zeros == Zeros::left_lower ? std::min(i + kTileRows, extent.inner) : extent.inner;
      double sums[kTileRows][kLanes] = {};
      for (Index k = first; k < end; ++k) {
        const double* a = left.data + i * left.row_step + k * left.column_step;
        const double* b = right.data + k * right.row_step + j;
        PYDFO_EACH_LANE {
          for (Index r = 0; r < kTileRows; ++r) sums[r][lane] += a[r * left.row_step] * b[lane];
        }
      }
      for (Index r = 0; r < kTileRows; ++r) {
        double* row = out[i + r] + j;
        PYDFO_EACH_LANE row[lane] = sums[r][lane];
      }
    }
  }
}

PYDFO_VECTORIZED
void apply(const Table& matrix, Index rows, Index columns, const double* x, double* out,
           bool lower) {
  for (Index i = 0; i < rows; ++i) {
    out[i] = lane_dot(matrix[i], x, lower ? std::min(padded(i + 1), columns) : columns);
  }
}

PYDFO_VECTORIZED
void apply_transposed(const Table& matrix, Index rows, Index columns, const double* x, double* out,
                      bool lower) {
  for (Index j = 0; j < columns; j += kLanes) {
    double even[kLanes] = {}, odd[kLanes] = {};
    Index i = lower ? j : 0;
    for (; i + 1 < rows; i += 2) {
      const double *a = matrix[i] + j, *b = matrix[i + 1] + j;
      PYDFO_EACH_LANE even[lane] += x[i] * a[lane], odd[lane] += x[i + 1] * b[lane];
    }
    if (i < rows) {
      PYDFO_EACH_LANE even[lane] += x[i] * matrix[i][j + lane];
    }
    PYDFO_EACH_LANE even[lane] += odd[lane];
    if (j + kLanes <= columns) {
      PYDFO_EACH_LANE out[j + lane] = even[lane];
    } else {
      PYDFO_EACH_LANE if (j + lane < columns) out[j + lane] = even[lane];
    }
  }
}

PYDFO_VECTORIZED
double quadratic_form(const Table& matrix, const Vector& x) {
  const Index n = length(x);
  double sum = 0;
  for (Index j = 0; j < n; j += kLanes) {
    double sums[kLanes] = {};
    for (Index i = 0; i < n; ++i) {
      PYDFO_EACH_LANE sums[lane] += x[i] * matrix[i][j + lane];
    }
    for (Index k = j; k < std::min(n, j + kLanes); ++k) sum += sums[k - j] * x[k];
  }
  return sum;
}

double dot(const double* a, const double* b, Index size) { return wide_dot(a, b, size); }

void add_scaled(double factor, const double* x, Index size, double* sum) {
  wide_add_scaled(factor, x, size, sum);
}

double norm(const Vector& x) { return std::sqrt(dot(x, x)); }

double distance(const Vector& a, const Vector& b) {
  double sum = 0;
  for (Index i = 0; i < length(a); ++i) sum += square(a[i] - b[i]);
  return std::sqrt(sum);
}

void scale(double factor, Vector& x) {
  for (double& entry : x) entry *= factor;
}

}  // namespace pydfo::detail
