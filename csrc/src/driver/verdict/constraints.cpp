// Reviews under constraints. A survey knows only of bounds. So its points move to the nearest that
// meet the constraints which are known, and one that breaks a measured constraint is never lower.
#include "driver/verdict/supervisor.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The surface search needs the bounds of a whole variable to be this far apart.
constexpr double kLeastSpan = 4;

}  // namespace

bool Supervisor::measures() const {
  return problem_.n > 0 && problem_.constraints && problem_.constraints->measured() > 0;
}

// Whether the surface search cannot stand in for the chosen method, however loud the noise.
bool Supervisor::needs_models() const {
  if (leg_.fits() || measures()) return true;
  if (!problem_.constraints) return false;
  const auto coarse = [&](Index i) { return problem_.upper[i] - problem_.lower[i] < kLeastSpan; };
  return std::any_of(problem_.constraints->whole.begin(), problem_.constraints->whole.end(),
                     coarse);
}

const double* Supervisor::projected(Index k) {
  const double* x = survey_.point(k);
  projected_.assign(x, x + problem_.n);
  keep_feasible(problem_, projected_);
  return projected_.data();
}

// An evaluation without outputs has none.
VectorXd Supervisor::misses(const Evaluation& evaluation) const {
  const FeasibleSet& set = *problem_.constraints;
  if (evaluation.outputs.size() <= set.measured()) return VectorXd::Zero(set.measured());
  return set.violations(as_eigen(evaluation.outputs).tail(set.measured()));
}

void Supervisor::note_start(const double* x, const Evaluation& evaluation) {
  if (start_ == Start::infeasible || !std::isfinite(evaluation.value) ||
      !std::equal(problem_.x0.begin(), problem_.x0.end(), x))
    return;
  start_ = misses(evaluation).isZero(0) ? Start::feasible : Start::infeasible;
}

// By how much one evaluation may break each measured constraint, and be no worse than the centre.
VectorXd Supervisor::allowance() const {
  const FeasibleSet& set = *problem_.constraints;
  const composite::Measured there = measured_at(survey_.site(Survey::centre).x, set.measured());
  const VectorXd own = there.values.array().isNaN().select(0, set.violations(there.values));
  return own + kSignificant * there.noises;
}

bool Supervisor::is_feasible(const Vector& x) const {
  const FeasibleSet& set = *problem_.constraints;
  const composite::Measured there = measured_at(x, set.measured());
  return (set.violations(there.values).array() <= (there.noises + there.tolerances).array()).all();
}

// A fall becomes a rise, and so still shows the scale.
Evaluation Supervisor::as_if_feasible(const double* x, Evaluation evaluation,
                                      const VectorXd& allowed) const {
  const Vector& centre = survey_.site(Survey::centre).x;
  if (evaluation.value < survey_.level() && !std::equal(centre.begin(), centre.end(), x) &&
      (misses(evaluation).array() > allowed.array()).any()) {
    evaluation.value = 2 * survey_.level() - evaluation.value;
  }
  return evaluation;
}

const Evaluations& Supervisor::as_if_feasible(const Evaluations& set) {
  const VectorXd allowed = allowance();
  plain_.reset(set.size());
  for (Index k = 0; k < set.size(); ++k) {
    const bool fell = set[k].value < survey_.level();
    plain_.set(k, fell ? as_if_feasible(surveyed(k), set[k], allowed) : set[k]);
  }
  return plain_;
}

// To the check a constraint is a kink, and a probe that it sends back is on a plateau. The method
// that knows the constraints tells the real ones by stalling.
AxisCheck::Obstacle Supervisor::obstacle() const {
  using Obstacle = AxisCheck::Obstacle;
  const Obstacle met = check_.obstacle();
  if (!problem_.constraints || leg_.kind() != Leg::Kind::chosen || met == Obstacle::edge)
    return met;
  bool moves_probes = false;
  for (Index i = 0; i < problem_.n; ++i) moves_probes |= problem_.constraints->involves(i);
  if (met == Obstacle::plateau && !moves_probes) return met;
  const Status own = leg_.method().status;
  const bool rough = own == Status::noise_limited && !noise_.random && met == Obstacle::kink;
  return own == Status::stalled || rough ? Obstacle::kink : Obstacle::none;
}

}  // namespace pydfo::detail
