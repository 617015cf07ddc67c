#include "methods/barycenter/descent.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// Correlations cost n^2 a point, and some n^2 points to learn. Above this n only sizes adapt.
constexpr Index kMostCorrelated = 128;
// The default momentum: more follows a valley faster, and overshoots more among ripples.
constexpr double kMomentum = 0.25;
// How far outside a bound the center may go, in standard deviations. Further clips more points onto
// the face; nearer notices sooner that the bound should be left.
constexpr double kOutside = 1;
// With no usable value, the curiosity narrows about the last good point, or widens to find one.
constexpr double kRetreat = 0.5, kEscape = 4;

// The floor is a spread of this many times the noise. Higher gives steps a clearer signal; lower
// lessens the bias from a lopsided minimum. The descent has left it at kClearOfFloor times that.
constexpr double kFloor = 3.2, kClearOfFloor = 3;
// How fast the curiosity climbs back to the floor, and off a plateau, per generation.
constexpr double kFloorRecovery = 0.1, kPlateauGrowth = 0.4;
// A clearance below this is taken for a bad estimate of the noise.
constexpr double kDeepest = -3;
// After t generations at the floor the newest weighs at least k / (k + t), in the center and in the
// estimate. Larger k follows a slow descent; smaller averages more noise away.
constexpr double kCenterMemory = 6, kEstimateMemory = 3;
// An estimate this many standard deviations behind the center holds an outdated past.
constexpr double kLongestLag = 1.2;

// After this many generations without a record, ripples are taken to blind the search. The
// curiosity then shrinks at a rate that grows by kCooling a generation, up to kFastestCooling, and
// what the weights say counts for less. Slower cooling averages over more ripples, at more cost.
constexpr Count kBlindGenerations = 4;
constexpr double kCooling = 0.02, kFastestCooling = 0.4, kBlindTrust = 0.65;

// Under partial evaluation a generation of m points gets the share k m / (n + 2) of the mass, and
// the shape is learnt at a part of the usual rate. Larger values are faster and less steady.
constexpr double kApproximationGain = 0.15, kApproximationTrust = 0.5;
// How often a test point should then be worse than the center, and how fast the size follows that.
constexpr double kApproximationOdds = 0.73, kApproximationRate = 0.25;

// Tight enough for nine digits of f at a kink, where f is linear in the distance.
constexpr double kDefaultTol = 1e-9;
// A search that follows a drifting minimum keeps at least this curiosity, so that it can wake up.
constexpr double kWatchfulTol = 1e-6;
// It has also converged after this many generations whose values differ by rounding alone.
constexpr Count kRoundedGenerations = 5;
constexpr double kRoundedSpread = 16 * kEpsilon;
// Stagnation is this many generations, and this many evaluations per variable, without a record;
// under partial evaluation, kApproximationPatience times as many.
constexpr Count kPatientGenerations = 30, kPatientEvaluations = 20, kApproximationPatience = 10;
// One basin is left when the curiosity has shrunk by this factor.
constexpr double kNarrow = 1e-4;
// No test point lies further out than this many standard deviations.
constexpr double kReach = 4;

Curiosity first_curiosity(const SearchPlan& plan) {
  if (plan.curiosity) return *plan.curiosity;
  const Index order = plan.n <= kMostCorrelated ? plan.n : 0;
  return {plan.problem.scale, Matrix(order, order)};
}

}  // namespace

Descent::Descent(const SearchPlan& plan)
    : plan_(&plan),
      n_(plan.n),
      curiosity_(first_curiosity(plan)),
      adaptation_(n_, curiosity_.correlated() && !plan.curiosity),
      last_step_(n_),
      mean_z_(n_),
      step_(n_) {
  start(plan.problem.x0, plan.problem.scale);
}

void Descent::start(const Vector& x, const Vector& sizes) {
  jump(x);
  if (!plan_->curiosity) curiosity_.reset(sizes);
  scale_curiosity(1);
  first_sizes_ = curiosity_.sizes();
  progress_ = {};
}

void Descent::jump(const Vector& x) {
  center_ = estimate_ = best_point_ = x;
  std::fill(last_step_.begin(), last_step_.end(), 0.0);
  adaptation_.forget_steps();
  gain_ = 1;
  floor_age_ = 0;
}

void Descent::advance(Generation& generation, double noise) {
  if (!weigh(generation, noise)) return retreat();
  move(generation);
  // Drift adds up over a generation, and a pair of repeats sees one evaluation of it.
  const double clearance = clearance_over(plan_->tracks() ? noise * generation.size() / 3 : noise);
  const bool may_cool = !at_floor() && !plan_->tracks();
  const Count blind = may_cool ? std::max<Count>(pause() - kBlindGenerations, 0) : 0;
  const double trust = blind > 0 ? kBlindTrust : 1;

  double growth = trust * adaptation_.follow(generation, mean_z_, step_);
  growth -= std::min(kCooling * blind, kFastestCooling);
  growth = weigh_past(growth, clearance);
  if (progress_.on_plateau()) growth = std::max(growth, kPlateauGrowth);
  reshape(generation, trust * std::exp(std::min(clearance, 0.0)));
  scale_curiosity(std::exp(growth));
  average(generation.size());
}

// One generation says almost nothing, so the past always outweighs it. The size of the curiosity is
// steered by ranks alone, which no distribution of the noise can bias.
void Descent::approximate(Generation& generation, VectorView center_values) {
  if (!weigh(generation, 0)) return retreat();
  patience_ *= kApproximationPatience;
  ++floor_age_;
  gain_ = std::min(kApproximationGain * generation.size() / (n_ + 2), 1.0);
  std::fill(last_step_.begin(), last_step_.end(), 0.0);
  move(generation);
  adaptation_.forget_steps();
  reshape(generation, kApproximationTrust);
  for (double value : center_values) {
    if (!std::isfinite(value)) continue;
    scale_curiosity(
        std::exp(kApproximationRate * (kApproximationOdds - generation.share_above(value))));
  }
  average(generation.size());
}

// Returns whether any value is usable.
bool Descent::weigh(Generation& generation, double noise) {
  patience_ = kPatientGenerations + kPatientEvaluations * n_ / generation.size();
  generation.weigh(plan_->nu ? std::optional(plan_->nu->real()) : std::nullopt);
  progress_.observe(generation.summary(), noise);
  return generation.summary().usable > 0;
}

void Descent::reshape(const Generation& generation, double trust) {
  if (!plan_->curiosity) adaptation_.reshape(generation, trust, curiosity_);
}

void Descent::retreat() {
  if (level() < kInfinity && !plan_->cautious()) center_ = best_point_;
  scale_curiosity(level() < kInfinity ? kRetreat : kEscape);
}

// The logarithm of the spread over the floor. A given nu sets a floor of its own, since it cannot
// tell apart values much closer than 1 / nu.
double Descent::clearance_over(double noise) const {
  const double floor =
      std::max(kFloor * std::max(noise, rounding()), plan_->nu ? 1 / plan_->nu->real() : 0);
  return floor > 0 && spread() > 0 ? std::log(spread() / floor) : kInfinity;
}

// (5), for the whole generation at once.
void Descent::move(const Generation& generation) {
  const Problem& problem = plan_->problem;
  curiosity_.to_step(generation.z(generation.ranked(0)), best_point_.data());
  std::fill(mean_z_.begin(), mean_z_.end(), 0.0);
  for (Index k = 0; k < generation.size(); ++k) {
    add_scaled(generation.weight(k), generation.z(k), n_, mean_z_.data());
  }
  curiosity_.to_step(mean_z_.data(), step_.data());
  for (Index i = 0; i < n_; ++i) {
    best_point_[i] += center_[i];
    last_step_[i] = plan_->momentum.value_or(kMomentum) * last_step_[i] + gain_ * step_[i];
    const double margin = kOutside * curiosity_.sizes()[i];
    center_[i] = std::clamp(center_[i] + last_step_[i], problem.lower[i] - margin,
                            problem.upper[i] + margin);
  }
}

// Where steps should shrink and the curiosity may not, the past gains mass instead. Returns what is
// left for the curiosity of the logarithmic `growth`.
double Descent::weigh_past(double growth, double clearance) {
  const bool held = clearance < 0 || plan_->curiosity;
  const bool lingers = at_floor() && clearance < std::log(kClearOfFloor);
  floor_age_ = held || lingers ? floor_age_ + 1 : 0;
  if (held || growth > 0) gain_ *= std::exp(growth);
  gain_ = std::clamp(gain_, kCenterMemory / (kCenterMemory + floor_age_), 1.0);
  return clearance < 0 ? std::max(growth, -kFloorRecovery * std::max(clearance, kDeepest)) : growth;
}

void Descent::scale_curiosity(double factor) {
  if (plan_->curiosity) return;
  const Problem& problem = plan_->problem;
  curiosity_.scale(factor);
  adaptation_.scale(factor);
  for (Index i = 0; i < n_; ++i) {
    const double least = plan_->tracks()
                             ? kWatchfulTol * std::max(std::abs(center_[i]), problem.scale[i])
                             : kEpsilon * std::abs(center_[i]);
    double most = std::min(problem.upper[i] / 2 - problem.lower[i] / 2, kLargestSize);
    if (plan_->cautious()) most = std::min(most, plan_->max_step[i] / std::sqrt(n_ + 1.0));
    curiosity_.limit(i, std::max(least, kLeastSize), std::max(most, kLeastSize));
  }
}

// (15), over the centers.
void Descent::average(Index evaluations) {
  const double forgotten = 1 - std::pow(plan_->forgetting, evaluations);
  gain_ = std::max(gain_, forgotten);
  Vector& newest = step_;
  newest = center_;
  plan_->clip(newest.data());
  double kept = std::min(floor_age_ / (kEstimateMemory + floor_age_), 1 - forgotten);
  for (Index i = 0; i < n_; ++i) {
    const double lag = std::abs(estimate_[i] - newest[i]);
    const double most = kLongestLag * curiosity_.sizes()[i];
    if (kept * lag > most) kept = most / lag;
  }
  for (Index i = 0; i < n_; ++i) estimate_[i] = newest[i] + kept * (estimate_[i] - newest[i]);
}

// The default tolerance is measured against the first move, which an offset of x does not change.
bool Descent::converged() const {
  const Problem& problem = plan_->problem;
  const bool rounded = spread() < kRoundedSpread * std::abs(level());
  if (rounded && floor_age_ > kRoundedGenerations) return true;
  for (Index i = 0; i < n_; ++i) {
    const double first = std::min(first_sizes_[i], problem.scale[i]), size = std::abs(center_[i]);
    const double enough = problem.tol
                              ? std::min(*problem.tol * std::max(size, first), first_sizes_[i] / 2)
                              : kDefaultTol * first;
    if (curiosity_.sizes()[i] > std::max({enough, 16 * kEpsilon * size, 16 * kLeastSize}))
      return false;
  }
  return age() > 0 && !plan_->curiosity;
}

// The longer it has been falling, the longer it may pause.
bool Descent::stagnant() const { return pause() > patience_ + (age() - pause()) / 5; }

bool Descent::narrow() const {
  for (Index i = 0; i < n_; ++i) {
    if (curiosity_.sizes()[i] > kNarrow * first_sizes_[i]) return false;
  }
  return true;
}

bool Descent::reaches(const Vector& x) const {
  for (Index i = 0; i < n_; ++i) {
    if (std::abs(x[i] - estimate_[i]) > kReach * curiosity_.sizes()[i]) return false;
  }
  return true;
}

bool Descent::overlaps(const Descent& other) const {
  return reaches(other.estimate_) || other.reaches(estimate_);
}

void Descent::serialize(Archive& archive) {
  archive(curiosity_, adaptation_, progress_, gain_);
  archive.bounded(floor_age_, 0, kUnlimited / 4);
  archive.bounded(patience_, 0, kUnlimited / 4);
  archive.fixed(center_, estimate_, last_step_, first_sizes_, best_point_);
}

}  // namespace pydfo::detail::barycentric
