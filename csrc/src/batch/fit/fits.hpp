// A batch of fits: its arguments, where its results go, and the ways to run it.
#pragma once

#include "batch/batch.hpp"
#include "numerics/cost.hpp"
#include "pydfo/residuals/batch.hpp"

namespace pydfo::detail::fit {

// The fields of LeastSquaresBatchResult, in memory that need not be initialised: the thread that
// writes a page then also pays for it. `fun` and `jac` may be null.
struct Outputs {
  double *x, *cost, *fun, *jac, *covariance;
  std::uint8_t* undetermined;
  Count *nfev, *nit;
  Status* status;
};

struct Fits : Inputs {
  // Validates the arguments, which outlive this.
  Fits(MatrixView x0, const LeastSquares& settings, const BatchOptions& options);

  // The outputs that depend on one.
  void write_no_jacobian(Index problem) const;
  // Completes the outputs after a run, however it ended. Their nfev must have begun as 0.
  void write_unbegun() const;

  Cost cost;
  Index m = 0;
  Outputs outputs{};
};

// If one of these throws, every fit that had begun has its result so far.
void run(const Fits& fits, const PointResiduals& objective);
void run(const Fits& fits, const BlockObjective& objective);
// On the calling thread, with about `rows` fits at a time. A round gives m values for each point.
void run(const Fits& fits, Round& round, Index rows);

}  // namespace pydfo::detail::fit
