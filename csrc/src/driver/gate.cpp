#include "driver/gate.hpp"

#include <cstring>

namespace pydfo::detail {

Gate::Gate(const Problem& problem, const Vector& x0, const Vector& lower, const Vector& upper,
           bool keep_history)
    : problem_(problem),
      lower_(lower),
      upper_(upper),
      point_(x0),
      best_point_(x0),
      narrowed_(problem.n),
      keep_history_(keep_history),
      logging_(keep_history),
      log_(problem.dimension) {}

// No variable is fixed, so the loop vectorises.
bool Gate::admit_all(const double* z) {
  const double *lower = lower_.data(), *upper = upper_.data();
  double* __restrict point = point_.data();
  std::uint64_t not_finite = 0;
  for (Index i = 0, n = problem_.n; i < n; ++i) {
    const double x = z[i], raised = x < lower[i] ? lower[i] : x, zero_or_nan = x - x;
    point[i] = upper[i] < raised ? upper[i] : raised;
    std::uint64_t bits;
    std::memcpy(&bits, &zero_or_nan, sizeof bits);
    not_finite |= bits;
  }
  stale_count_ = problem_.n;
  return not_finite == 0;
}

void Gate::remember(const double* x, Evaluation evaluation, Count ticket) {
  log_.add(x, evaluation, ticket);
}

// A run is not flat while any of its outputs varies.
void Gate::note_outputs(const Evaluation& evaluation) {
  const VectorView outputs = evaluation.outputs;
  if (tally_.varied || best_outputs_.empty() || evaluation.value != tally_.best) return;
  tally_.varied =
      !std::equal(outputs.begin(), outputs.end(), best_outputs_.begin(), best_outputs_.end());
}

void Gate::take_best(const double* x, VectorView outputs) {
  if (outputs.size() > 0) best_outputs_.assign(outputs.begin(), outputs.end());
  const bool current = x == point();
  const Index count = current ? stale_count_ : problem_.n;
  if (count == problem_.dimension) {
    std::copy_n(x, count, best_point_.data());
  } else {
    for (Index k = 0, j = stale_first_; k < count; ++k, j = next(j)) {
      best_point_[problem_.free[j]] = x[problem_.free[j]];
    }
  }
  stale_count_ = current ? 0 : problem_.n;
  if (tally_.fell_steeply()) check_escape(count);
}

// Looks at all variables only once one of the `count` that changed has been far out.
void Gate::check_escape(Index count) {
  if (!watching_) count = problem_.n;
  watching_ = true;
  for (Index k = 0, j = stale_first_; k < count; ++k, j = next(j)) {
    far_ |= std::abs(best_point_[problem_.free[j]]) > Tally::kFarAway;
  }
  if (!far_ && tally_.best >= Tally::kAbyss) return;
  for (Index j = 0; j < problem_.n; ++j) {
    tally_.check_escape(problem_, j, best_point_[problem_.free[j]]);
  }
}

Vector Gate::widen(const Vector& z, Vector fixed) const {
  for (Index j = 0; j < problem_.n; ++j) fixed[problem_.free[j]] = z[j];
  return fixed;
}

Vector Gate::widen(const Vector& z) const {
  Vector x = widen(z, point_);
  for (Index i : problem_.free) x[i] = std::clamp(x[i], lower_[i], upper_[i]);
  return x;
}

void Gate::widen(const Vector& z, const Vector& z_error, Vector& x, Vector& x_error) const {
  x = point_;
  x_error.assign(x.size(), 0);
  for (Index j = 0; j < problem_.n; ++j) {
    const Index i = problem_.free[j];
    x[i] = std::clamp(z[j], lower_[i], upper_[i]), x_error[i] = z_error[j];
  }
}

const double* Gate::narrow(const double* x) {
  for (Index j = 0; j < problem_.n; ++j) narrowed_[j] = x[problem_.free[j]];
  return narrowed_.data();
}

Vector Gate::narrowed(const Vector& x) const {
  Vector z(problem_.n);
  for (Index j = 0; j < problem_.n; ++j) z[j] = x[problem_.free[j]];
  return z;
}

void Gate::reset(const Vector& x0) {
  point_ = best_point_ = x0;
  stale_first_ = stale_count_ = 0;
  tally_ = {};
  watching_ = far_ = false;
}

void Gate::take_back(const Tally& tally, const double* best) {
  tally_ = tally;
  for (Index j = 0; j < problem_.n; ++j) {
    const Index i = problem_.free[j];
    best_point_[i] = std::clamp(best[j], lower_[i], upper_[i]);
  }
  stale_count_ = problem_.n;
  if (tally_.fell_steeply()) check_escape(problem_.n);
}

void Gate::restore(const Tally& tally, Vector best_point, Vector best_outputs, EvaluationLog log) {
  require_intact(contains(best_point) && (!keep_history_ || log.size() == tally.count));
  tally_ = tally, best_point_ = std::move(best_point), log_ = std::move(log);
  best_outputs_ = std::move(best_outputs);
  stale_count_ = problem_.n;
}

bool Gate::contains(VectorView x) const {
  for (Index i = 0; i < x.size(); ++i) {
    if (!(std::isfinite(x[i]) && lower_[i] <= x[i] && x[i] <= upper_[i])) return false;
  }
  return true;
}

}  // namespace pydfo::detail
