// Dense kernels for the sizes of a local model, dispatched to the processor's vector instructions.
#pragma once

#include "base/archive.hpp"
#include "numerics/aligned.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {

// A loop over `lane`. It is kept whole, so that it is the one that the compiler vectorises.
#if defined(__GNUC__) && !defined(__clang__)
#define PYDFO_EACH_LANE _Pragma("GCC unroll 1") for (Index lane = 0; lane < kLanes; ++lane)
#else
#define PYDFO_EACH_LANE for (Index lane = 0; lane < kLanes; ++lane)
#endif

inline Index padded(Index size) { return (size + kLanes - 1) / kLanes * kLanes; }

// Part of a Table, or of its transpose.
struct Block {
  const double* data;
  Index row_step, column_step;

  Block transposed() const { return {data, column_step, row_step}; }
};

// A row-major matrix, padded both ways to whole vectors so that kernels need no remainder loops.
class Table {
 public:
  Table() = default;
  // An odd number of cache lines per row keeps a column from evicting itself.
  Table(Index rows, Index columns)
      : stride_(padded(columns) | kLanes), entries_(padded(rows) * stride_) {}

  double* operator[](Index row) { return entries_.data() + row * stride_; }
  const double* operator[](Index row) const { return entries_.data() + row * stride_; }
  void scale(double factor);
  Index stride() const { return stride_; }
  Block block(Index row = 0, Index column = 0) const { return {(*this)[row] + column, stride_, 1}; }

  // The top left corner.
  void serialize(Archive& archive, Index rows, Index columns);

 private:
  Index stride_ = 0;
  AlignedVector entries_;
};

// Which factor of a product is triangular, so that its zeros can be skipped.
enum class Zeros { none, left_lower, left_upper, right_lower };

struct Extent {
  Index rows, inner, columns;
};

// out = left right, where `right` is not transposed. The padding of `out` receives rubbish.
void multiply(Block left, Block right, Extent extent, Table& out, Zeros zeros = Zeros::none);

// out = matrix x and out = matrix' x, for the top left corner of a matrix that may be `lower`.
void apply(const Table& matrix, Index rows, Index columns, const double* x, double* out,
           bool lower = false);
void apply_transposed(const Table& matrix, Index rows, Index columns, const double* x, double* out,
                      bool lower = false);

double quadratic_form(const Table& matrix, const Vector& x);

}  // namespace pydfo::detail
