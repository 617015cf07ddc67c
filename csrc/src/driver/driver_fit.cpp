// A run whose evaluations are residuals.
#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "driver/fit_report.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {

Evaluation Driver::price(VectorView residuals, double error) const {
  if (!fits()) fail("residuals are told, but the method is not least squares: tell one value");
  const Index m = residuals.size(), known = length(gate_.best_outputs());
  const bool failed = std::none_of(residuals.begin(), residuals.end(),
                                   [](double residual) { return std::isfinite(residual); });
  if (m == 0) fail("the residuals are empty: give at least one");
  if (m != known && known > 0 && !failed) {
    fail("there are ", m, " residuals, after ", known, ": every evaluation must give as many. ",
         "Give NaN for one that has failed");
  }
  const double value = (*cost_)(residuals);
  if (!std::isfinite(value)) return {value, kNaN, kNoSeed, m == known ? residuals : VectorView()};
  const double noise = std::isnan(error) && options_.noise > 0.0 ? *options_.noise : error;
  return {value, residuals::noise_of_cost(value, noise, m), kNoSeed, residuals};
}

void Driver::refuse_value() {
  fail("one value is told, but the method is least squares: tell the residuals");
}

// The method's own idea of the noise speaks for repeats only if they differ as it expects.
std::optional<MeanResiduals> Driver::replicated_residuals() const {
  const Estimate& estimate = final_estimate_;
  const double noise = estimate.randomness == Randomness::random
                           ? residuals::noise_of_residuals(estimate.fun, estimate.noise,
                                                           length(gate_.best_outputs()))
                           : 0;
  return average_repeats(replication_.replicates(), noise, *cost_);
}

LeastSquaresResult Driver::fit_result(bool with_history) const {
  if (!fits()) throw std::logic_error("the method is not least squares: read result()");
  Result plain = result(with_history);
  LeastSquaresResult fit;
  fit.x = std::move(plain.x), fit.x_error = std::move(plain.x_error);
  fit.nfev = plain.nfev, fit.nit = plain.nit, fit.status = plain.status;
  fit.history = std::move(plain.history), fit.warning = std::move(plain.warning);
  fit.warm_start = plain.warm_start;

  const Vector& best = gate_.best_outputs();
  const Index m = length(best);
  const auto linear = m > 0 ? method_->linearise(gate_.narrowed(fit.x)) : std::nullopt;
  std::optional<MeanResiduals> found;
  if (replication_.begun() && fit.x == gate_.widen(final_estimate_.x)) {
    found = replicated_residuals();
  }
  if (!found) {
    const bool sampled = fit.x == gate_.best_point() || !linear;
    if (sampled) fit.x = gate_.best_point();
    const double noise = residuals::noise_of_residuals(plain.fun, plain.noise, m);
    const double error = residuals::noise_of_residuals(plain.fun, plain.fun_error, m);
    found.emplace(sampled ? as_eigen(best) : linear->residuals,
                  VectorXd::Constant(m, sampled ? noise : error), noise, *cost_);
  }
  fit.fun.assign(found->mean.begin(), found->mean.end());
  fit.fun_error.assign(found->errors.begin(), found->errors.end());
  fit.cost = m > 0 ? found->cost : kNaN;
  fit.cost_error = m > 0 ? found->cost_error + found->bias / 2 : kNaN;
  fit.noise = options_.noise && !gate_.audit().failed() ? *options_.noise : found->noise;
  report_derivatives(linear, problem_, *cost_, fit);
  return fit;
}

}  // namespace pydfo::detail
