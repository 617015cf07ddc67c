// Checks and derived quantities of the arguments that the maps' functions share.
#pragma once

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "pydfo/maps/sequences.hpp"

namespace pydfo::detail {

// The most entries of one matrix: 2 GiB.
inline constexpr Count kMostEntries = Count{1} << 28;

// The relative error allowed in a condition. It passes what was computed in single precision.
inline constexpr double kSingleSlack = 1e-5;

inline void require_storable(const char* what, double rows, double cols, const char* remedy) {
  if (rows * cols <= kMostEntries) return;
  fail(what, " is too large to store: ", rows, " x ", cols, " entries, and the limit is ",
       kMostEntries, " (2 GiB); ", remedy);
}

inline void require_storable_sequence(Index rows, Count period) {
  if (static_cast<double>(rows) * period <= kMostEntries) return;
  fail("a sequence of period ", period, " is too large to store: it has ", rows, " x ", period,
       " entries, and the limit is ", kMostEntries,
       " (2 GiB); shorten the period, or take a few columns at a time from a StreamedSequence");
}

inline void require_finite(const char* name, MatrixView matrix) {
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      if (std::isfinite(matrix(i, j))) continue;
      fail(name, "[", i, ", ", j, "] is ", matrix(i, j), ": every entry must be finite");
    }
  }
}

inline double weight_sum(MapWeights alpha) { return alpha.first + alpha.second; }

inline void validate(MapWeights alpha) {
  if (std::isnormal(weight_sum(alpha) * weight_sum(alpha))) return;
  fail("alpha is (", alpha.first, ", ", alpha.second,
       "): the weights must be finite and their sum must not be zero");
}

// (alpha_1 + alpha_2)^2 / 2. Fourier mode k of period m has this times cot(pi k / m) as its area.
inline double area_unit(MapWeights alpha) { return weight_sum(alpha) * weight_sum(alpha) / 2; }

// mu = alpha_2 - (alpha_1 + alpha_2)^2 / 2, exactly 0 where only rounding says otherwise. If the
// rows of W sum to zero, the symmetric part of T(W) is mu W W'.
inline double symmetric_weight(MapWeights alpha) {
  const double mu = alpha.second - area_unit(alpha);
  return std::abs(mu) <= 16 * kEpsilon * area_unit(alpha) ? 0.0 : mu;
}

}  // namespace pydfo::detail
