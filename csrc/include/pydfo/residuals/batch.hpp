// Many small least-squares fits at once, for residuals without noise.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "pydfo/batch.hpp"
#include "pydfo/residuals/settings.hpp"

namespace pydfo {

// `noise` must be empty, and `seed` has no effect. `tol` is 1e-8 unless given, and `maxfev`
// 200 (n + 1).
struct LeastSquaresBatchOptions : BatchOptions {
  bool full_output = true;  // Whether to keep `fun` and `jac`, which are most of the result.
};

// A row or an entry per fit. What a fit did not get as far as is NaN.
struct LeastSquaresBatchResult {
  Matrix x;
  Vector cost;
  Matrix fun;         // The m residuals at x. One that was left out is NaN.
  Matrix jac;         // Entry j * n + i is the derivative of residual j by variable i.
  Matrix covariance;  // n x n entries, from the scatter of the residuals.
  std::vector<std::uint8_t> undetermined;  // n per fit: 1 if the residuals cannot determine it.
  std::vector<Count> nfev, nit;
  std::vector<Status> status;
};

// Sets the m residuals of one problem at x.
using PointResiduals = std::function<void(Index problem, VectorView x, double* residuals)>;

// Fits one problem of m residuals per row of x0, by Levenberg-Marquardt. A residual that is NaN at
// the start is left out, for as long as it stays so. Errors are as in minimize_batch().
LeastSquaresBatchResult least_squares_batch(const PointResiduals& objective, MatrixView x0, Index m,
                                            const LeastSquares& settings = {},
                                            const LeastSquaresBatchOptions& options = {});
// The objective sets residual j of column k in block.values[j * block.size + k]. Every block has
// the same size: a column that has nothing to ask repeats a point, and its residuals are ignored.
LeastSquaresBatchResult least_squares_batch(const BlockObjective& objective, MatrixView x0, Index m,
                                            const LeastSquares& settings = {},
                                            const LeastSquaresBatchOptions& options = {});

}  // namespace pydfo
