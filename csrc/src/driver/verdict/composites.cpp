// How a method that models outputs is judged in loud noise, if no other can take over. Its own
// models then decide, and the final replication must bear them out.
#include "driver/verdict/supervisor.hpp"

namespace pydfo::detail {

// A later leg knows only its own part of the gain.
double Supervisor::composite_gain() const {
  return std::max(leg_.modeller().standing().gain, legs_ > 1 ? noise_.gain : 0);
}

bool Supervisor::drowned(const Estimate& estimate) const {
  if (!needs_models() || leg_.kind() != Leg::Kind::chosen ||
      estimate.randomness != Randomness::random) {
    return false;
  }
  const composite::Standing standing = leg_.modeller().standing();
  return NoiseModel::kQuiet * std::max(standing.noise, standing.bias) > composite_gain();
}

bool Supervisor::is_close(double miss) const {
  const composite::Standing standing = leg_.modeller().standing();
  return is_close(standing.shortfall + standing.unseen + miss, composite_gain(), standing.noise);
}

bool Supervisor::bears_out(const Estimate& answer, double value, double error) const {
  const double miss = value - kSignificant * error - answer.fun;
  return !(drowned(answer) && miss > 0) || is_close(miss);
}

composite::Measured Supervisor::measured_at(const Vector& x, Index count) const {
  composite::Measured measured(count);
  leg_.measure(x, measured);
  return measured;
}

// The review has met more noise than the models knew of.
void Supervisor::go_on_modelling() {
  if (!stopped() && leg_.kind() == Leg::Kind::chosen) return overruled_ = false, resume();
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    leg_.describe(i, x, leg_.scale(i, x), leg_.logarithmic(i) && x > 0);
  }
  go_on(Leg::Kind::chosen);
}

// True if there is to be no review.
bool Supervisor::judge_composite() {
  if (!needs_models()) return false;
  consult_leg();
  const Status own = leg_.method().status;
  if (!drowned(proposal_)) {
    if (!measures()) return false;
    // An infeasible answer is not reviewed, and gives way to one that was.
    const bool broken = !is_feasible(proposal_.x);
    overruled_ = broken && survey_.site(Survey::incumbent).values.count() > 0;
    if (broken && stopped()) end(overruled_ ? Status::uncertain : own);
    return broken;
  }
  overruled_ = false;
  if (stopped()) {
    const bool shown = is_close() && (is_success(own) || !problem_.constraints);
    end(shown ? Status::noise_limited : Status::uncertain);
  }
  return true;
}

}  // namespace pydfo::detail
