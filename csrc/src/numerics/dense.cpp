// The kernels of dense.hpp and vectors.hpp.
#include "numerics/dense.hpp"

#include <algorithm>
#include <cmath>

#include "base/widest.hpp"

namespace pydfo::detail {
namespace {

constexpr Index kTileRows = 4;  // With two vectors a row, a tile of sums fits the registers.

PYDFO_INLINE double sum_lanes(const double* sums) {
  return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

// The products of x with kRows rows.
template <class V, Index kRows>
PYDFO_INLINE void dot_rows(const double* rows, Index stride, const double* x, Index size,
                           double* out) {
  constexpr Index kParts = kLanes / V::kWidth;
  typename V::Real sums[kRows][kParts] = {}, a, b;
  Index j = 0;
  for (; j + kLanes <= size; j += kLanes) {
    PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) {
      V::load(b, x + j + p * V::kWidth);
      PYDFO_UNROLL for (Index r = 0; r < kRows; ++r) {
        V::load(a, rows + r * stride + j + p * V::kWidth);
        sums[r][p] += a * b;
      }
    }
  }
  double rests[kRows] = {}, lanes[kLanes];
  for (Index k = 0; k < kLanes - 1 && j + k < size; ++k) {
    PYDFO_UNROLL for (Index r = 0; r < kRows; ++r) rests[r] += rows[r * stride + j + k] * x[j + k];
  }
  PYDFO_UNROLL for (Index r = 0; r < kRows; ++r) {
    PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) V::store(sums[r][p], lanes + p * V::kWidth);
    out[r] = sum_lanes(lanes) + rests[r];
  }
}

// Calls tile(j, parts) for the columns from j on, which fill `parts` vectors: kParts, but for the
// last tile.
template <class V, Index kParts, class Tile>
PYDFO_INLINE void for_each_tile(Index columns, const Tile& tile, Index j = 0) {
  for (; j + (kParts - 1) * V::kWidth < columns; j += kParts * V::kWidth) {
    tile(j, std::integral_constant<Index, kParts>{});
  }
  if constexpr (kParts > 1) for_each_tile<V, kParts - 1>(columns, tile, j);
}

template <class V, Index kParts>
PYDFO_INLINE void multiply_columns(Block left, Block right, Extent extent, Index j, Table& out,
                                   Zeros zeros) {
  const Index stride = out.stride();
  for (Index i = 0; i < extent.rows; i += kTileRows) {
    const Index first = zeros == Zeros::left_upper ? i : zeros == Zeros::right_lower ? j : 0;
    const Index end =
        zeros == Zeros::left_lower ? std::min(i + kTileRows, extent.inner) : extent.inner;
    typename V::Real sums[kTileRows][kParts] = {}, b[kParts];
    const double* a = left.data + i * left.row_step + first * left.column_step;
    const double* row = right.data + first * right.row_step + j;
    PYDFO_UNROLL for (Index k = first; k < end; ++k, a += left.column_step, row += right.row_step) {
      PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) V::load(b[p], row + p * V::kWidth);
      PYDFO_UNROLL for (Index r = 0; r < kTileRows; ++r) {
        PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) sums[r][p] += a[r * left.row_step] * b[p];
      }
    }
    double* corner = out[i] + j;
    PYDFO_UNROLL for (Index r = 0; r < kTileRows; ++r) {
      PYDFO_UNROLL for (Index p = 0; p < kParts; ++p)
          V::store(sums[r][p], corner + r * stride + p * V::kWidth);
    }
  }
}

// The products of x with kParts vectors of columns, over the rows from i to `rows`.
template <class V, Index kParts>
PYDFO_INLINE void dot_columns(const double* top, Index stride, Index i, Index rows, const double* x,
                              double* out) {
  typename V::Real sums[kParts] = {}, a;
  for (const double* row = top + i * stride; i < rows; ++i, row += stride) {
    PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) V::load(a, row + p * V::kWidth),
        sums[p] += x[i] * a;
  }
  PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) V::store(sums[p], out + p * V::kWidth);
}

// Clang cannot clone add_scaled itself, since its header has already called it.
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

void multiply(Block left, Block right, Extent extent, Table& out, Zeros zeros) {
  with_widest([&](auto wide) {
    using V = decltype(wide);
    for_each_tile<V, 2>(extent.columns, [&](Index j, auto parts) PYDFO_INLINE_LAMBDA {
      multiply_columns<V, parts>(left, right, extent, j, out, zeros);
    });
  });
}

void apply(const Table& matrix, Index rows, Index columns, const double* x, double* out,
           bool lower) {
  with_widest([&](auto wide) {
    for (Index i = 0; i < rows; i += kTileRows) {
      double sums[kTileRows];
      dot_rows<decltype(wide), kTileRows>(matrix[i], matrix.stride(), x,
                                          lower ? std::min(padded(i + 1), columns) : columns, sums);
      for (Index r = 0; r < kTileRows && i + r < rows; ++r) out[i + r] = sums[r];
    }
  });
}

void apply_transposed(const Table& matrix, Index rows, Index columns, const double* x, double* out,
                      bool lower) {
  with_widest([&](auto wide) {
    using V = decltype(wide);
    for_each_tile<V, 4>(columns, [&](Index j, auto parts) PYDFO_INLINE_LAMBDA {
      double sums[parts * V::kWidth];
      const bool whole = j + parts * V::kWidth <= columns;
      dot_columns<V, parts>(matrix[0] + j, matrix.stride(), lower ? j : 0, rows, x,
                            whole ? out + j : sums);
      if (whole) return;
      for (Index k = 0; k < parts * V::kWidth && j + k < columns; ++k) out[j + k] = sums[k];
    });
  });
}

double quadratic_form(const Table& matrix, const Vector& x) {
  return with_widest([&](auto wide) {
    using V = decltype(wide);
    const Index n = length(x);
    double sum = 0;
    for_each_tile<V, 4>(n, [&](Index j, auto parts) PYDFO_INLINE_LAMBDA {
      double sums[parts * V::kWidth];
      dot_columns<V, parts>(matrix[0] + j, matrix.stride(), 0, n, x.data(), sums);
      for (Index k = 0; k < parts * V::kWidth && j + k < n; ++k) sum += sums[k] * x[j + k];
    });
    return sum;
  });
}

double dot(const double* a, const double* b, Index size) {
  return with_widest([=](auto wide) {
    double sum;
    dot_rows<decltype(wide), 1>(a, 0, b, size, &sum);
    return sum;
  });
}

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
