// A run whose evaluations have outputs, and the result of a fit.
#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "driver/fit_report.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {

Evaluation Driver::price(VectorView outputs, double error) const {
  const Index size = outputs.size(), known = length(gate_.best_outputs()), m = size - measured();
  const auto finite = [](double output) { return std::isfinite(output); };
  if (size > 0 && std::none_of(outputs.begin(), outputs.end(), finite)) {
    return {fits() ? kNaN : outputs[0], kNaN, kNoSeed, size == known ? outputs : VectorView()};
  }
  if (layout_.open) fail("the constraints of this run are not known: give them again to load it");
  if (m <= 0 && fits()) fail("the residuals are empty: give at least one");
  if (m != 1 && !fits()) {
    fail("there are ", size - 1, " constraints with the value, for ", measured(),
         " pairs of limits: give one for each");
  }
  if (size != known && known > 0) {
    fail("there are ", m, " residuals, after ", known - measured(), ": every evaluation must give ",
         "as many. Give NaN for one that has failed");
  }
  const double value = fits() ? (*cost_)({outputs.data(), m}) : outputs[0];
  if (!std::isfinite(value) || !all_finite(outputs)) {
    return {std::isfinite(value) ? kNaN : value, kNaN, kNoSeed,
            size == known ? outputs : VectorView()};
  }
  if (!fits()) return {value, error, kNoSeed, outputs};
  const double noise = std::isnan(error) && options_.noise > 0.0 ? *options_.noise : error;
  return {value, composite::noise_of_cost(value, noise, m), kNoSeed, outputs};
}

void Driver::refuse_value() const {
  fail("one value is told, but ", fits()
                                      ? "the method is least squares: tell the residuals"
                                      : "constraints are measured: tell an Evaluation with them");
}

bool Driver::is_borne_out(const Level& level) const {
  const Vector& repeats = replication_.replicates().values();
  if (!repeats.empty() && std::count(repeats.begin(), repeats.end(), kFailed) == length(repeats))
    return false;
  const auto found = fits() ? replicated_residuals() : std::nullopt;
  return found ? method_->bears_out(final_estimate_, found->cost - found->bias, found->cost_error)
               : method_->bears_out(final_estimate_, level.fun, level.fun_error);
}

// The method's own idea of the noise speaks for repeats only if they differ as it expects.
std::optional<MeanResiduals> Driver::replicated_residuals() const {
  const Estimate& estimate = final_estimate_;
  const Index m = length(gate_.best_outputs()) - measured();
  const bool random = estimate.randomness == Randomness::random;
  const double noise = random ? composite::noise_of_residuals(estimate.fun, estimate.noise, m) : 0;
  const auto mean = average_outputs(replication_.replicates(), 0, m, noise);
  if (!mean) return {};
  return MeanResiduals(mean->values, mean->errors, mean->noise, *cost_);
}

LeastSquaresResult Driver::fit_result(bool with_history) const {
  if (!fits()) throw std::logic_error("the method is not least squares: read result()");
  Result plain = result(with_history);
  LeastSquaresResult fit;
  fit.x = std::move(plain.x), fit.x_error = std::move(plain.x_error);
  fit.nfev = plain.nfev, fit.nit = plain.nit, fit.status = plain.status;
  fit.history = std::move(plain.history), fit.warning = std::move(plain.warning);
  fit.warm_start = plain.warm_start;
  fit.constraints = std::move(plain.constraints), fit.maxcv = plain.maxcv;
  fit.constraints_error = std::move(plain.constraints_error);

  const Index m = std::max<Index>(length(gate_.best_outputs()) - measured(), 0);
  const VectorView best(gate_.best_outputs().data(), m);
  const auto linear = m > 0 ? method_->linearise(gate_.narrowed(fit.x)) : std::nullopt;
  std::optional<MeanResiduals> found;
  if (replication_.begun() && fit.x == gate_.widen(final_estimate_.x)) {
    found = replicated_residuals();
  }
  if (!found) {
    const bool sampled = fit.x == gate_.best_point() || !linear;
    if (sampled && !problem_.constraints) fit.x = gate_.best_point();
    const bool known = !sampled || fit.x == gate_.best_point();
    const double noise = composite::noise_of_residuals(plain.fun, plain.noise, m);
    const double error = composite::noise_of_residuals(plain.fun, plain.fun_error, m);
    found.emplace(!known    ? VectorXd::Constant(m, kNaN)
                  : sampled ? VectorXd(as_eigen(best))
                            : linear->residuals,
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
