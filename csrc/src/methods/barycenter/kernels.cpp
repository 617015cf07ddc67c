#include "methods/barycenter/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "base/constants.hpp"
#include "base/dispatch.hpp"

namespace pydfo::detail::barycentric {
namespace {

constexpr Index kLanes = 8;
// Weights below exp(kLeastExponent) are zero, which keeps slow subnormal numbers out of the sums.
constexpr double kLeastExponent = -650;
// Up to this length rows are summed in registers, column by column; longer ones row by row.
constexpr Index kShortRow = 32;
// The most numbers fetched ahead of each phase: well within the second cache.
constexpr Index kMostPrefetched = kBlockRows * kShortRow;

// A call that is not inlined would stay at the baseline instruction set.
#ifdef __GNUC__
#define PYDFO_INLINED __attribute__((always_inline)) inline
#else
#define PYDFO_INLINED inline
#endif

template <class To, class From>
inline To reinterpret(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

inline void prefetch([[maybe_unused]] const double* address) {
#ifdef __GNUC__
  __builtin_prefetch(address, 0, 2);
#endif
}

// exp(x) for kLeastExponent < x <= 0, and 0 for any lower x, without branches: x = k ln 2 + r with
// |r| <= ln(2) / 2, where Taylor's series to the 13th power is exact to rounding.
inline double exp_or_zero(double x) {
  constexpr double kRounder = 0x1.8p52, kLog2E = 0x1.71547652b82fep0;
  constexpr double kLn2High = 0x1.62e42feep-1, kLn2Low = 0x1.a39ef35793c76p-33;
  const double shifted = x * kLog2E + kRounder, k = shifted - kRounder;
  const double r = x - k * kLn2High - k * kLn2Low, r2 = r * r, r4 = r2 * r2;
  const double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
  const double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
  const double high =
      (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
  const double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
  const auto bits =
      reinterpret<std::uint64_t>(series) + (reinterpret<std::uint64_t>(shifted) << 52);
  const auto in_range = 0 - (reinterpret<std::uint64_t>(kLeastExponent - x) >> 63);
  return reinterpret<double>(bits & in_range);
}

// Combines kBlockRows numbers in independent lanes, which are then folded in halves.
template <class Combine>
PYDFO_INLINED double fold(const double* numbers, Combine combine) {
  constexpr Index kWidth = 2 * kLanes;
  double lanes[kWidth];
  std::copy_n(numbers, kWidth, lanes);
  for (Index first = kWidth; first < kBlockRows; first += kWidth) {
#pragma GCC unroll 1
    for (Index j = 0; j < kWidth; ++j) lanes[j] = combine(lanes[j], numbers[first + j]);
  }
  for (Index size = kWidth / 2; size > 0; size /= 2) {
    for (Index j = 0; j < size; ++j) lanes[j] = combine(lanes[j], lanes[j + size]);
  }
  return lanes[0];
}

}  // namespace

PYDFO_VECTORIZED
BlockWeights weigh_block(const double* values, const double* log_discounts, Index size, double nu,
                         VectorView upcoming, double* weights) {
  const auto larger = [](double a, double b) { return a > b ? a : b; };
  BlockWeights block;
  for (Index i = 0; i < size; ++i) {
    const bool finite = std::abs(values[i]) < kInfinity;
    weights[i] = finite ? values[i] : kInfinity;
    block.count += finite;
  }
  if (block.count == 0) return block;
  std::fill(weights + size, weights + kBlockRows, kInfinity);
  block.reference = fold(weights, [](double a, double b) { return a < b ? a : b; });

  // A zero nu turns a failed value into NaN, which larger() drops.
  for (Index i = 0; i < kBlockRows; ++i) {
    weights[i] = larger(-scaled_difference(nu, weights[i], block.reference), -kInfinity);
  }
  double peak = 0;
  if (log_discounts) {
    for (Index i = 0; i < size; ++i) weights[i] += log_discounts[i];
    peak = fold(weights, larger);
  }
  // Memory would be idle meanwhile, so the exponentials are taken in slices, between prefetches.
  constexpr Index kSlices = 16, kSlice = kBlockRows / kSlices;
  const Index share = std::min(upcoming.size(), kMostPrefetched) / kSlices;
  for (Index slice = 0; slice < kSlices; ++slice) {
    for (Index k = 0; k < share; k += kLanes) prefetch(upcoming.data() + slice * share + k);
    double* part = weights + slice * kSlice;
#pragma GCC unroll 1
    for (Index i = 0; i < kSlice; ++i) part[i] = exp_or_zero(part[i] - peak);
  }

  const double total = fold(weights, [](double a, double b) { return a + b; });
  for (Index i = 0; i < kBlockRows; ++i) weights[i] *= 1 / total;
  block.log_total = peak + std::log(total);
  return block;
}

PYDFO_VECTORIZED
void sum_rows(MatrixView rows, Index readable, const double* weights, double* sum) {
  const Index size = rows.rows(), n = rows.cols();
  std::fill_n(sum, n, 0.0);
  Index done = 0;
  // Whole vectors run past the end of a row, into lanes that are thrown away. Meanwhile the first
  // half of the rows that follow is fetched; weigh_block fetches the rest.
  if (n <= kShortRow && 2 * size * n + kLanes <= readable) {
    done = size - size % 4;
    const double* upcoming = rows.data() + size * n;
    const Index sweeps = (n + kLanes - 1) / kLanes, stride = (n + 1) / (2 * sweeps);
    for (Index first = 0; first < n; first += kLanes) {
      double lanes[kLanes] = {};
      for (Index i = 0; i < done; i += 4, upcoming += 4 * stride) {
        const double *x = rows.data() + i * n + first, *w = weights + i;
        prefetch(upcoming), prefetch(upcoming + 2 * stride);
#pragma GCC unroll 1
        for (Index j = 0; j < kLanes; ++j) {
          lanes[j] += (w[0] * x[j] + w[1] * x[n + j]) + (w[2] * x[2 * n + j] + w[3] * x[3 * n + j]);
        }
      }
      std::copy_n(lanes, std::min(kLanes, n - first), sum + first);
    }
  }
  for (Index i = done; i < size; ++i) {
    const double *x = rows.data() + i * n, weight = weights[i];
    for (Index j = 0; j < n; ++j) sum[j] += weight * x[j];
  }
}

}  // namespace pydfo::detail::barycentric
