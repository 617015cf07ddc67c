// Dense kernels for the sizes of a local model, dispatched to the processor's vector instructions.
#pragma once

#include <new>
#include <vector>

#include "driver/archive.hpp"

namespace pydfo::detail::automatic {

inline constexpr Index kLanes = 8;  // Doubles in a cache line, and in the widest vector register.

// A loop over `lane`. It is kept whole, so that it is the one that the compiler vectorises.
#if defined(__GNUC__) && !defined(__clang__)
#define PYDFO_EACH_LANE _Pragma("GCC unroll 1") for (Index lane = 0; lane < kLanes; ++lane)
#else
#define PYDFO_EACH_LANE for (Index lane = 0; lane < kLanes; ++lane)
#endif

inline Index padded(Index size) { return (size + kLanes - 1) / kLanes * kLanes; }

template <class T>
struct LineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{kLanes * sizeof(double)};

  LineAllocator() = default;
  template <class U>
  LineAllocator(const LineAllocator<U>&) {}
  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kAlignment)); }
  void deallocate(T* data, std::size_t) { ::operator delete(data, kAlignment); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};

// Part of a Table, or of its transpose.
struct Block {
  const double* data;
  Index row_step, column_step;

  Block transposed() const { return {data, column_step, row_step}; }
};

// A row-major matrix, padded both ways to whole vectors so that kernels need no remainder loops.
class Table {
 public:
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
  Index stride_;
  std::vector<double, LineAllocator<double>> entries_;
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
double dot(const double* a, const double* b, Index size);
void add_scaled(double factor, const double* x, Index size, double* sum);  // sum += factor x

inline Index length(const Vector& x) { return static_cast<Index>(x.size()); }
inline double dot(const Vector& a, const Vector& b) { return dot(a.data(), b.data(), length(a)); }
inline void add_scaled(double factor, const Vector& x, Vector& sum) {
  add_scaled(factor, x.data(), length(x), sum.data());
}
inline double square(double x) { return x * x; }
double norm(const Vector& x);
double distance(const Vector& a, const Vector& b);
void scale(double factor, Vector& x);
bool all_finite(const Vector& x);

}  // namespace pydfo::detail::automatic
