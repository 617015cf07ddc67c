// The matrix products and the triangular inverse of linalg.hpp. Eigen's cannot choose their
// instructions at run time.
#include "base/widest.hpp"
#include "numerics/dense.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail {
namespace {

// A tile of kLanes rows and so many columns fits AVX2's registers. The sums run over so many terms
// at a time, which keeps their factors in the cache.
constexpr Index kTileColumns = 4, kDepth = 128;

// `panel` has kLanes rows of the left factor, column after column. They are the rows of `out` from
// `row` on, as far as there are any, and its terms from `first` on.
template <class V>
PYDFO_INLINE void add_rows(const double* panel, Index row, Index first, Index depth,
                           const MatrixRef& right, MatrixXd& out) {
  const Index rows = std::min(kLanes, out.rows() - row);
  for (Index j = 0; j < out.cols(); j += kTileColumns) {
    const double* columns[kTileColumns];
    PYDFO_UNROLL for (Index c = 0; c < kTileColumns; ++c) {
      columns[c] = right.data() + std::min(j + c, out.cols() - 1) * right.outerStride() + first;
    }
    constexpr Index kParts = std::min<Index>(2, kLanes / V::kWidth);
    double sums[kTileColumns][kLanes];
    for (Index top = 0; top < rows; top += kParts * V::kWidth) {
      typename V::Real tile[kTileColumns][kParts] = {}, a[kParts];
      for (Index k = 0; k < depth; ++k) {
        PYDFO_UNROLL for (Index p = 0; p < kParts; ++p)
            V::load(a[p], panel + k * kLanes + top + p * V::kWidth);
        PYDFO_UNROLL for (Index c = 0; c < kTileColumns; ++c) {
          PYDFO_UNROLL for (Index p = 0; p < kParts; ++p) tile[c][p] += a[p] * columns[c][k];
        }
      }
      PYDFO_UNROLL for (Index c = 0; c < kTileColumns; ++c) {
        PYDFO_UNROLL for (Index p = 0; p < kParts; ++p)
            V::store(tile[c][p], sums[c] + top + p * V::kWidth);
      }
    }
    for (Index c = 0; c < std::min(kTileColumns, out.cols() - j); ++c) {
      double* __restrict target = out.data() + (j + c) * out.rows() + row;
      if (rows == kLanes) {
        PYDFO_EACH_LANE target[lane] += sums[c][lane];
      } else {
        PYDFO_EACH_LANE if (lane < rows) target[lane] += sums[c][lane];
      }
    }
  }
}

MatrixXd multiply(Block left, Index rows, const MatrixRef& right) {
  MatrixXd out = MatrixXd::Zero(rows, right.cols());
  alignas(kLanes * sizeof(double)) double panel[kDepth * kLanes];
  for (Index first = 0; first < right.rows(); first += kDepth) {
    const Index depth = std::min(kDepth, right.rows() - first);
    for (Index row = 0; row < rows; row += kLanes) {
      const double* corner = left.data + row * left.row_step + first * left.column_step;
      const bool whole = left.row_step == 1 && row + kLanes <= rows;
      for (Index k = 0; whole && k < depth; ++k) {
        std::memcpy(panel + k * kLanes, corner + k * left.column_step, kLanes * sizeof(double));
      }
      for (Index lane = 0; !whole && lane < kLanes; ++lane) {
        const double* entries = corner + std::min(lane, rows - row - 1) * left.row_step;
        for (Index k = 0; k < depth; ++k) panel[k * kLanes + lane] = entries[k * left.column_step];
      }
      with_widest(
          [&](auto wide) { add_rows<decltype(wide)>(panel, row, first, depth, right, out); });
    }
  }
  return out;
}

// Row k of the inverse comes from those before it, each of which ends at its diagonal.
PYDFO_VECTORIZED
void invert_rows(const double* lower, Index stride, Index n, Table& rows) {
  for (Index k = 0; k < n; ++k) {
    const double pivot = 1 / lower[k + k * stride];
    for (Index i = 0; i < k; i += kLanes) {
      double sums[kLanes] = {};
      for (Index j = i; j < k; ++j) {
        const double factor = lower[k + j * stride], *row = rows[j] + i;
        PYDFO_EACH_LANE sums[lane] -= factor * row[lane];
      }
      double* target = rows[k] + i;
      PYDFO_EACH_LANE target[lane] = pivot * sums[lane];
    }
    rows[k][k] = pivot;
  }
}

}  // namespace

MatrixXd product(const MatrixRef& a, const MatrixRef& b) {
  return multiply({a.data(), 1, a.outerStride()}, a.rows(), b);
}

MatrixXd transposed_product(const MatrixRef& a, const MatrixRef& b) {
  return multiply({a.data(), a.outerStride(), 1}, a.cols(), b);
}

MatrixXd invert_lower(const MatrixRef& lower) {
  const Index n = lower.rows();
  Table rows(n, n);
  invert_rows(lower.data(), lower.outerStride(), n, rows);
  return Eigen::Map<const RowMatrixXd, 0, Eigen::OuterStride<>>(rows[0], n, n, rows.stride());
}

}  // namespace pydfo::detail
