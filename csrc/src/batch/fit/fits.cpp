#include "batch/fit/fits.hpp"

#include <algorithm>

#include "base/constants.hpp"
#include "base/errors.hpp"

namespace pydfo::detail::fit {
namespace {

template <class Objective>
LeastSquaresBatchResult fit_all(const Objective& objective, MatrixView x0, Index m,
                                const LeastSquares& settings,
                                const LeastSquaresBatchOptions& options) {
  if (m < 1) fail("m is ", m, ": give the number of residuals, at least 1");
  Fits fits(x0, settings, options);
  const Index size = x0.rows(), n = x0.cols(), kept = options.full_output ? size : 0;
  LeastSquaresBatchResult r{Matrix(size, n),          Vector(size),
                            Matrix(kept, m),          Matrix(kept, m * n),
                            Matrix(size, n * n),      std::vector<std::uint8_t>(size * n),
                            std::vector<Count>(size), std::vector<Count>(size),
                            std::vector<Status>(size)};
  fits.m = m;
  fits.outputs = {r.x.data(),
                  r.cost.data(),
                  kept ? r.fun.data() : nullptr,
                  kept ? r.jac.data() : nullptr,
                  r.covariance.data(),
                  r.undetermined.data(),
                  r.nfev.data(),
                  r.nit.data(),
                  r.status.data()};
  run(fits, objective);
  fits.write_unbegun();
  return r;
}

}  // namespace

Fits::Fits(MatrixView x0, const LeastSquares& settings, const BatchOptions& options)
    : Inputs(x0, options), cost(settings) {
  if (!options.noise.empty()) {
    fail("noise is given, but a batch of fits needs exact residuals: use least_squares for each");
  }
}

void Fits::write_no_jacobian(Index problem) const {
  const Index n = dimension();
  if (outputs.jac) std::fill_n(outputs.jac + problem * m * n, m * n, kNaN);
  std::fill_n(outputs.covariance + problem * n * n, n * n, kNaN);
  std::fill_n(outputs.undetermined + problem * n, n, 1);
}

void Fits::write_unbegun() const {
  Setup setup;
  for (Index problem = 0; problem < size(); ++problem) {
    if (outputs.nfev[problem] > 0) continue;
    load(problem, setup);
    std::copy(setup.x0.begin(), setup.x0.end(), outputs.x + problem * dimension());
    outputs.cost[problem] = kNaN, outputs.nit[problem] = 0;
    outputs.status[problem] = Status::interrupted;
    if (outputs.fun) std::fill_n(outputs.fun + problem * m, m, kNaN);
    write_no_jacobian(problem);
  }
}

}  // namespace pydfo::detail::fit

namespace pydfo {

LeastSquaresBatchResult least_squares_batch(const PointResiduals& objective, MatrixView x0, Index m,
                                            const LeastSquares& settings,
                                            const LeastSquaresBatchOptions& options) {
  return detail::fit::fit_all(objective, x0, m, settings, options);
}

LeastSquaresBatchResult least_squares_batch(const BlockObjective& objective, MatrixView x0, Index m,
                                            const LeastSquares& settings,
                                            const LeastSquaresBatchOptions& options) {
  return detail::fit::fit_all(objective, x0, m, settings, options);
}

}  // namespace pydfo
