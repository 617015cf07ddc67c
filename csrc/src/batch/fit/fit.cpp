#include "batch/fit/fit.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::fit {
namespace {

using Effect = Column::Effect;

constexpr double kDefaultTol = 1e-8;
constexpr Count kDefaultIterations = 200;  // The default budget, in Jacobians.

// More damping at first is safer from a far start, and less saves an iteration from a near one.
constexpr double kFirstDamping = 1e-4;
// Its least factor after a step, that after a step that went just as predicted, and its first after
// a rejection. Nearer 1 is steadier, and slower.
constexpr double kUsualFall = 0.1, kFastestFall = 1e-3, kFirstGrowth = 4;
constexpr double kLeastDamping = 1e-30;  // From zero it could never grow.
// The share of its predicted gain that a step must bring. Less keeps more steps, and wilder ones.
constexpr double kLeastShare = 0.1;
// Residuals this many times the model at the start mean that its linear variables are decades too
// small. Finding those costs up to two evaluations for each variable.
constexpr double kFarStart = 30;

// Where no step succeeds, a fit has converged if each column is this near to orthogonal to the
// residuals. More accepts rougher objectives; less refuses minima where the Jacobian is singular.
constexpr double kLargestCosine = 1e-4;
// Otherwise the residuals are taken to be this much less precise, until they are as rough as
// floats.
constexpr double kRougher = 3e4, kRoughest = 1e-7;
// A column is lost if its independence falls from above the first to below the second. The gap
// keeps rounding from seeming to do that.
constexpr double kHad = 3e4, kLost = 1e3;
// A spike is felt by fewer readings than this. More doubts redundant models with local terms.
constexpr double kSpike = 2.5;
// Residuals below these shares of their terms and of the signal are an exact fit, even where the
// Jacobian is singular.
constexpr double kExactTerms = 1e-6, kExactSignal = 1e-10;
// A variable below this share of its size may be zero, if the residuals are below its square.
constexpr double kVanished = 1e-7;
constexpr double kKick = 0.1;          // Of a variable's size: enough to be felt, and still near.
constexpr double kLeastCost = 1e-280;  // Squares that add up to less have lost their digits.

}  // namespace

void Fit::start(const Inputs& inputs, Index problem) {
  const VectorView lower = inputs.lower(problem), upper = inputs.upper(problem);
  const VectorView scale = inputs.scale(problem);
  free_ = t_.n;
  for (Index i = 0; i < t_.n; ++i) {
    Variable& v = t_.variables[i];
    const double low = v.lower[k_] = lower.size() > 0 ? lower[i] : -kInfinity;
    const double high = v.upper[k_] = upper.size() > 0 ? upper[i] : kInfinity;
    const double x = v.x[k_] = v.candidate[k_] = std::clamp(inputs.x0(problem)[i], low, high);
    const double guess = std::isnormal(x * x) ? std::abs(x) : std::min(high - low, 1.0);
    v.size[k_] = v.reach[k_] = scale.size() > 0 ? scale[i] : guess;
    v.given[k_] = scale.size() > 0 ? scale[i] : kInfinity;
    v.bend[k_] = kInfinity, v.straight[k_] = v.request[k_] = 0;
    if (low == high) drop_column(i), --free_;
  }
  maxfev_ = inputs.maxfev(problem).value_or(kDefaultIterations * (free_ + 1));
  t_.tol[k_] = inputs.tol(problem).value_or(kDefaultTol);
  t_.signal[k_] = 0, t_.precision[k_] = kEpsilon;
  t_.damping[k_] = kFirstDamping, growth_ = kFirstGrowth;
  nfev = nit = best_rank_ = 0;
  has_jacobian_ = kicked_ = tried_zero_ = false;
  ask_for_trial(Trial::start);
}

void Fit::judge() {
  if (trial_ == Trial::start) return judge_start();
  const double fall = t_.new_cost[k_] < kInfinity ? t_.cost[k_] - t_.compared_cost[k_] : kNaN;
  if (trial_ == Trial::step) return judge_step(fall);
  if (trial_ == Trial::zero) {
    if (!(t_.new_cost[k_] == 0 && fall >= 0)) return ask_for_step();
    move(), ++nit;
    return ask_for_jacobian();
  }
  // The fit has concluded, and goes on only if this trial shows that it should not have.
  const bool kept = trial_ == Trial::last ? fall >= 0 : std::abs(fall) > 10 * t_.rounding[k_];
  const bool goes_on = kept && (trial_ == Trial::kick || t_.count[k_] > count_);
  if (kept) move(), ++nit;
  goes_on ? ask_for_jacobian() : end(status_);
}

void Fit::judge_start() {
  move();
  bool underflows = false;
  for (Index j = 0; t_.cost[k_] < kLeastCost && j < t_.m; ++j) {
    underflows |= std::abs(t_.evaluated[j][k_]) > 0;
  }
  if (count_ == 0) t_.cost[k_] = kNaN;
  if (underflows || !(t_.cost[k_] < kInfinity)) return end(Status::no_finite_value);
  ask_for_jacobian();
}

void Fit::judge_step(double fall) {
  const double gain = t_.gain[k_];
  double& damping = t_.damping[k_];
  if (fall > kLeastShare * gain) {
    // damping *= 1 - (2 fall / gain - 1)^3, within limits.
    const double excess = 2 * fall / gain - 1;
    const double least = std::clamp(std::abs(1 - excess), kFastestFall, kUsualFall);
    damping = std::max(damping * std::max(1 - excess * excess * excess, least), kLeastDamping);
    growth_ = kFirstGrowth;
    move(), ++nit;
    return ask_for_jacobian();
  }
  if (!(gain > t_.rounding[k_])) return stall();
  damping *= growth_, growth_ *= 2;
  ask_for_step();
}

void Fit::move() {
  t_.accepted[k_] = 1;
  t_.cost[k_] = t_.new_cost[k_], t_.square[k_] = 2 * t_.cost[k_];
  count_ = static_cast<Index>(t_.count[k_]);
}

void Fit::ask_for_jacobian() {
  has_jacobian_ = false;
  if (nfev + free_ > maxfev_) return end(Status::maxfev);
  for (Index i = 0; reviewed_ && i < t_.n; ++i) columns_[i] = {}, t_.variables[i].local[k_] = 1;
  reviewed_ = false;
  t_.fresh[k_] = 1, phase_ = Phase::differences;
}

void Fit::review() {
  const bool test = nit == 0 && t_.size[k_] > kFarStart * t_.model[k_];
  reviewed_ |= test || t_.odd[k_] > 0;
  if (reviewed_) {
    Count again = 0;
    for (Index i = 0; i < t_.n; ++i) {
      again += !fixed(i) && columns_[i].review(t_, t_.variables[i], k_, test);
    }
    if (nfev + again > maxfev_) {
      for (Index i = 0; i < t_.n; ++i) t_.variables[i].request[k_] = 0;
      return end(Status::maxfev);
    }
    if (again > 0) return;
    for (Index i = 0; i < t_.n; ++i) {
      if (!columns_[i].usable()) drop_column(i);
    }
  }
  has_jacobian_ = true;
  ask_for_step();
}

void Fit::drop_column(Index i) {
  const Index n = t_.n;
  for (Index j = 0; j < t_.m; ++j) t_.jacobian[i * t_.m + j][k_] = 0;
  for (Index j = 0; j < n; ++j) t_.normal[std::max(i, j) * n + std::min(i, j)][k_] = 0;
  t_.variables[i].gradient[k_] = t_.variables[i].norm[k_] = 0;
}

void Fit::propose() {
  if (best_rank_ < free_) best_rank_ = std::max(best_rank_, rank(kHad));
  if (t_.converged[k_] > 0) {
    conclude();
    const bool success = phase_ == Phase::ended && status_ == Status::converged;
    if (success && nfev < maxfev_ && t_.newton_gain[k_] > 0) ask_for_trial(Trial::last);
  } else if (nfev == maxfev_) {
    end(Status::maxfev);
  } else if (t_.gain[k_] > 0 && t_.gain[k_] < kInfinity) {
    ask_for_trial(Trial::step);
    if (!tried_zero_ && t_.size[k_] < kVanished * kVanished * t_.signal[k_]) try_zero();
  } else {
    stall();
  }
}

// No step lowers the cost.
void Fit::stall() {
  const double size = t_.size[k_];
  bool stationary = true;
  for (const Variable* v = t_.variables; v < t_.variables + t_.n; ++v) {
    // At a minimum the column itself may vanish, as that of x^2 + 1 does.
    const double norm = std::max(v->norm[k_], size / std::max(std::abs(v->x[k_]), v->size[k_]));
    stationary &= v->unit[k_] == 0 || std::abs(v->gradient[k_]) <= kLargestCosine * norm * size;
  }
  if (stationary || t_.newton_gain[k_] <= 10 * t_.rounding[k_]) return conclude();
  if (t_.precision[k_] >= kRoughest) return end(Status::stalled);
  t_.precision[k_] *= kRougher;
  t_.damping[k_] = kFirstDamping, growth_ = kFirstGrowth;
  ask_for_jacobian();
}

// The Jacobian sees no way down. That is success unless it is blind.
void Fit::conclude() {
  bool felt = free_ == 0, failed = false, plateau = false;
  Index held = 0;
  for (Index i = 0; i < t_.n; ++i) {
    if (fixed(i)) continue;
    const Column column = reviewed_ ? columns_[i] : Column();  // The same, but in the cache.
    const Effect effect = column.effect();
    felt |= effect != Effect::none, failed |= effect == Effect::failed;
    plateau |= effect == Effect::secant || effect == Effect::distant;
    plateau |= effect == Effect::measured && spike(i);
    held += column.usable() && t_.variables[i].unit[k_] == 0;
  }
  plateau |= rank(kLost) + held < best_rank_;
  // Columns that fade by degrees into the error of differences may hide any gain.
  plateau |= rank(kIndependent) + held < free_ && rank(kHad) < rank(kIndependent);
  if (!felt) {
    end(Status::flat);
  } else if (failed) {
    end(Status::stalled);
  } else {
    end(plateau && !exact() ? Status::uncertain : Status::converged);
  }
  if (reviewed_ && !kicked_ && !exact()) leave_origin();
}

// Variables that multiply each other have no effect while all are zero, though that is no minimum.
void Fit::leave_origin() {
  const auto stuck = [&](Index i) { return t_.variables[i].x[k_] == 0 && !columns_[i].usable(); };
  for (Index i = 0; i < t_.n; ++i) kicked_ |= stuck(i);
  if (!kicked_) return;
  if (nfev == maxfev_) return end(Status::maxfev);
  for (Index i = 0; i < t_.n; ++i) {
    Variable& v = t_.variables[i];
    const double kick = (v.upper[k_] > 0 ? kKick : -kKick) * v.size[k_];
    v.candidate[k_] = stuck(i) ? std::clamp(kick, v.lower[k_], v.upper[k_]) : v.x[k_];
  }
  ask_for_trial(Trial::kick);
}

// An answer of zero has no digits to settle, so steps would approach it until they underflow.
void Fit::try_zero() {
  const auto vanished = [&](const Variable& v) {
    return v.x[k_] != 0 && std::abs(v.x[k_]) < kVanished * v.size[k_];
  };
  tried_zero_ = std::any_of(t_.variables, t_.variables + t_.n, vanished);
  if (!tried_zero_) return;
  for (Variable* v = t_.variables; v < t_.variables + t_.n; ++v) {
    v->candidate[k_] = vanished(*v) ? std::clamp(0.0, v->lower[k_], v->upper[k_]) : v->x[k_];
  }
  ask_for_trial(Trial::zero);
}

Index Fit::rank(double independence) const {
  return std::count_if(t_.variables, t_.variables + t_.n,
                       [&](const Variable& v) { return v.independence[k_] > independence; });
}

// Whether a column depends on others because few of the readings feel it, as when a peak is
// narrower than their spacing. The model is then not redundant, but on a plateau.
bool Fit::spike(Index i) const {
  const Variable& v = t_.variables[i];
  if (v.independence[k_] > kLost || v.unit[k_] == 0 || count_ < kSpike * t_.n) return false;
  double squares = 0, fourths = 0;
  for (Index j = 0; j < t_.m; ++j) {
    const double share = square(t_.jacobian[i * t_.m + j][k_] * v.unit[k_]);
    squares += share, fourths += share * share;
  }
  return square(squares) < kSpike * fourths;
}

bool Fit::exact() const {
  const double terms = t_.terms[k_];
  return t_.size[k_] <=
         std::max(std::min(kExactTerms * terms, kExactSignal * t_.signal[k_]), kFaint * terms);
}

double Fit::column_error() const {
  if (rank(kIndependent) == free_) return 0;
  double error = 0;
  for (Index i = 0; i < t_.n; ++i) error = std::max(error, t_.variables[i].error[k_]);
  return kIndependent * error;
}

}  // namespace pydfo::detail::fit
