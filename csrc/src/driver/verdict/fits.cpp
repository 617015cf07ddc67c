// How a least-squares fit is reviewed. A review compares the means of costs, which noise raises.
// Where that matters, the fit's own model decides, and fresh residuals must bear it out.
#include "driver/verdict/supervisor.hpp"

namespace pydfo::detail {

// A later leg knows only its own part of the gain.
double Supervisor::fit_gain() const {
  return std::max(leg_.fit().standing().gain, legs_ > 1 ? noise_.gain : 0);
}

bool Supervisor::drowned(const Estimate& estimate) const {
  if (!leg_.fits() || leg_.kind() != Leg::Kind::chosen) return false;
  const double noise = std::fmax(estimate.noise, leg_.fit().standing().bias);
  return estimate.randomness == Randomness::random && NoiseModel::kQuiet * noise > fit_gain();
}

bool Supervisor::fit_is_close(const Estimate& estimate, double miss) const {
  return is_close(leg_.fit().standing().shortfall + miss, fit_gain(), estimate.noise);
}

bool Supervisor::bears_out(const Estimate& answer, double cost, double error) const {
  const double miss = cost - kSignificant * error - answer.fun;
  return !(drowned(answer) && miss > 0) || fit_is_close(answer, miss);
}

// The review has met more noise than the fit knew of.
void Supervisor::go_on_fitting() {
  if (!stopped() && leg_.kind() == Leg::Kind::chosen) return overruled_ = false, resume();
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    leg_.describe(i, x, leg_.scale(i, x), leg_.logarithmic(i) && x > 0);
  }
  go_on(Leg::Kind::chosen);
}

// True if the fit needs no review.
bool Supervisor::judge_fit() {
  consult_leg();
  if (!drowned(proposal_)) return false;
  overruled_ = false;
  if (stopped()) end(fit_is_close(proposal_) ? Status::noise_limited : Status::uncertain);
  return true;
}

}  // namespace pydfo::detail
