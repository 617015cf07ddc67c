#include "barycenter/descent.hpp"

#include <algorithm>
#include <cmath>

#include "barycenter/knob.hpp"
#include "barycenter/vectors.hpp"

namespace pydfo::detail {
namespace {

constexpr Index kMostCorrelated = 128;
constexpr double kDefaultTol = 1e-10;
KNOB(kShare, 0.33);
KNOB(kRankOne, 1);
KNOB(kRankMu, 1);
KNOB(kDiag, 2);
KNOB(kCs, 1);
KNOB(kCc, 1);
KNOB(kDamp, 1);
KNOB(kBias, 0);
KNOB(kFloor, 3);
KNOB(kFloorGrow, 0.1);
KNOB(kAvg, 3);
KNOB(kGainAge, 10);
KNOB(kGainRate, 1);
KNOB(kOutside, 1);
KNOB(kQuantum, 0.3);
KNOB(kRankW, 0);
KNOB(kNeg, 1);
KNOB(kPatience, 30);
KNOB(kPatienceN, 20);
KNOB(kStep, 1);
KNOB(kMom, 0);
KNOB(kMaxRate, 0.6);
KNOB(kTieGrow, 0.4);
KNOB(kSmooth, 0.3);
KNOB(kLeave, 3);
KNOB(kMaxGrow, 1);
KNOB(kNormMix, 0);

Curiosity first_curiosity(const SearchPlan& plan) {
  if (plan.curiosity) return *plan.curiosity;
  const Index order = plan.n <= kMostCorrelated ? plan.n : 0;
  return {plan.problem.scale, Matrix(order, order)};
}

}  // namespace

Descent::Descent(const SearchPlan& plan)
    : plan_(&plan), n_(plan.n), curiosity_(first_curiosity(plan)) {
  for (Vector* vector : {&center_, &estimate_, &first_sizes_, &size_path_, &shape_path_, &mean_z_,
                         &step_, &diagonal_, &standard_}) {
    vector->resize(n_);
  }
  if (curiosity_.correlated() && !plan.curiosity) lower_ = Matrix(n_, n_);
  start(plan.problem.x0.data(), plan.problem.scale.data());
}

void Descent::start(const double* x, const double* sizes) {
  jump(x);
  if (!plan_->curiosity) curiosity_.reset(sizes), limit_curiosity();
  first_sizes_ = curiosity_.sizes();
  age_ = record_age_ = 0;
  quantum_ = spread_ = 0;
  level_ = trend_ = record_ = kInfinity;
}

void Descent::jump(const double* x) {
  std::copy_n(x, n_, center_.begin());
  estimate_ = center_;
  for (Vector* path : {&size_path_, &shape_path_, &step_}) std::fill(path->begin(), path->end(), 0);
  path_warmth_ = 0;
  gain_ = 1;
  floor_age_ = 0;
}

void Descent::advance(Generation& generation, double noise) {
  generation.weigh(plan_->nu ? std::optional(plan_->nu->real()) : std::nullopt, kShare);
  ++age_;
  if (generation.summary().finite == 0) {
    if (!plan_->curiosity) curiosity_.scale(level_ < kInfinity ? 0.5 : 2), limit_curiosity();
    return;
  }
  observe(generation, noise);
  move(generation);
  if (!plan_->curiosity) adapt_shape(generation);
  adapt_size(generation, std::max(noise, kQuantum * quantum_));
  average();
}

void Descent::observe(const Generation& generation, double noise) {
  const Generation::Summary& values = generation.summary();
  if (values.least_gap < kInfinity) {
    quantum_ = values.has_ties ? values.least_gap : std::min(quantum_, values.least_gap);
  }
  const double spread = std::max(values.spread, 0.3 * std::max(noise, quantum_));
  if (spread > 0) spread_ = spread_ > 0 ? spread_ * std::pow(spread / spread_, kSmooth) : spread;
  level_ = values.median;
  trend_ = trend_ < kInfinity ? std::min(trend_ + 0.2 * std::min(level_ - trend_, 3 * spread_),
                                         level_ + 3 * spread_)
                              : level_;
  if (trend_ < record_ - 0.5 * spread_) record_ = trend_, record_age_ = age_;
}

void Descent::move(const Generation& generation) {
  std::fill(mean_z_.begin(), mean_z_.end(), 0);
  double squares = 0;
  for (Index k = 0; k < generation.size(); ++k) {
    add_multiple(mean_z_.data(), generation.weight(k), generation.z(k), n_);
    squares += generation.weight(k) * generation.weight(k);
  }
  population_ = generation.size();
  effective_ = 1 / squares;
  curiosity_.to_step(mean_z_.data(), standard_.data());
  const Problem& problem = plan_->problem;
  for (Index i = 0; i < n_; ++i) {
    step_[i] = (plan_->momentum + kMom) * step_[i] + kStep * gain_ * standard_[i];
    const double margin = kOutside * curiosity_.sizes()[i];
    center_[i] =
        std::clamp(center_[i] + step_[i], problem.lower[i] - margin, problem.upper[i] + margin);
  }
  // Under random selection mirrored pairs give the mean this variance.
  const double variance =
      std::max(squares - (1 - kNormMix) * (1 - squares) / (population_ - 1), 0.1 * squares);
  const double n = n_, mu = kShare * population_;
  const double cs = std::min(kCs * (mu + 2) / (n + mu + 5), 1.0);
  const double cc = std::min(kCc * (4 + mu / n) / (n + 4 + 2 * mu / n), 1.0);
  path_warmth_ += cs * (2 - cs) * (1 - path_warmth_);
  for (Index i = 0; i < n_; ++i) {
    size_path_[i] = (1 - cs) * size_path_[i] + std::sqrt(cs * (2 - cs) / variance) * mean_z_[i];
  }
  const double length = inner_product(size_path_.data(), size_path_.data(), n_) / n / path_warmth_;
  const double feed = length < 2 + 4 / (n + 1) ? std::sqrt(cc * (2 - cc) / variance) : 0;
  for (Index i = 0; i < n_; ++i) shape_path_[i] = (1 - cc) * shape_path_[i] + feed * standard_[i];
}

void Descent::adapt_shape(const Generation& generation) {
  const double n = n_, mu = kShare * population_;
  const double c1 = kRankOne * 2 / ((n + 1.3) * (n + 1.3) + mu);
  const double cmu =
      std::min(kRankMu * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu), kMaxRate);
  const double boost = std::max(1.0, std::min(kDiag * (n + 2) / 12, kMaxRate / (c1 + cmu)));
  const bool full = curiosity_.correlated();
  std::fill(diagonal_.begin(), diagonal_.end(), 0);
  if (full) std::fill_n(lower_.data(), n_ * n_, 0.0);
  double total = 0;
  const auto add = [&](double weight, const double* z) {
    total += weight;
    for (Index i = 0; i < n_; ++i) diagonal_[i] += weight * z[i] * z[i];
    for (Index i = 1; i < n_ && full; ++i) add_multiple(&lower_(i, 0), weight * z[i], z, i);
  };
  curiosity_.to_standard(shape_path_.data(), standard_.data());
  const double path = inner_product(standard_.data(), standard_.data(), n_);
  add(c1 * std::min(1.0, (4 * n + 10) / path), standard_.data());
  const Index size = generation.size();
  double positive = 0, negative = 0;
  const auto utility = [&](Index rank) { return std::log((size + 1) / (2.0 * (rank + 1))); };
  for (Index rank = 0; rank < size; ++rank)
    (utility(rank) > 0 ? positive : negative) += utility(rank);
  for (Index rank = 0; rank < size; ++rank) {
    const Index k = generation.ranked(rank);
    const double* z = generation.z(k);
    const double u = utility(rank);
    double weight = (1 - kRankW) * generation.weight(k) + kRankW * std::max(u, 0.0) / positive;
    if (u < 0) weight -= kNeg * u / negative * n / std::max(inner_product(z, z, n_), 1e-9);
    add(cmu * weight, z);
  }
  double mean = 0;
  for (double& entry : diagonal_) mean += (entry -= total) / n;
  for (double& entry : diagonal_)
    entry = std::exp(std::clamp(0.5 * (mean + boost * (entry - mean)), -1.0, 1.0));
  curiosity_.reshape(diagonal_.data(), lower_);
}

void Descent::adapt_size(const Generation& generation, double noise) {
  const double n = n_, mu = kShare * population_;
  const double cs = std::min(kCs * (mu + 2) / (n + mu + 5), 1.0);
  const double damping = kDamp * (1 + cs + 2 * std::max(0.0, std::sqrt((mu - 1) / (n + 1)) - 1));
  const double length =
      std::sqrt(inner_product(size_path_.data(), size_path_.data(), n_) / n / path_warmth_);
  double change = std::min(
      cs / damping * (length / (1 - 1 / (4 * n) + 1 / (21 * n * n)) - 1 + kBias), kMaxGrow);

  const double clearance = noise > 0 ? std::log(spread_ / (kFloor * noise)) : kInfinity;
  floor_age_ = clearance < 0 || plan_->curiosity ? floor_age_ + 1
               : clearance < std::log(kLeave)    ? floor_age_ + (floor_age_ > 0)
                                                 : 0;
  if (change > 0) {
    gain_ = std::min(1.0, gain_ * std::exp(kGainRate * change));
  } else if (clearance < 0 || plan_->curiosity) {
    gain_ *= std::exp(kGainRate * change);
  }
  gain_ = std::max(gain_, 1 / (1 + floor_age_ / kGainAge));
  if (clearance < 0) change = std::max(change, -kFloorGrow * clearance);
  if (generation.summary().spread == 0 && generation.summary().has_ties)
    change = std::max(change, kTieGrow);
  if (plan_->curiosity) return;
  curiosity_.scale(std::exp(change));
  for (double& entry : shape_path_) entry *= std::exp(change);
  limit_curiosity();
}

void Descent::limit_curiosity() {
  const Problem& problem = plan_->problem;
  for (Index i = 0; i < n_; ++i) {
    double most = std::min(0.5 * problem.upper[i] - 0.5 * problem.lower[i], 1e290);
    if (plan_->cautious()) most = std::min(most, plan_->max_step[i] / std::sqrt(n_ + 1.0));
    curiosity_.limit(i, std::max(kEpsilon * std::abs(center_[i]), 1e-300), std::max(most, 1e-300));
  }
}

void Descent::average() {
  const Problem& problem = plan_->problem;
  const double remembered = std::pow(plan_->forgetting, population_);
  const double share = std::max(kAvg / (kAvg + floor_age_), 1 - remembered);
  for (Index i = 0; i < n_; ++i) {
    const double x = std::clamp(center_[i], problem.lower[i], problem.upper[i]);
    estimate_[i] = x + (1 - share) * (estimate_[i] - x);
  }
}

bool Descent::converged() const {
  const Problem& problem = plan_->problem;
  const double tol = std::max(problem.tol.value_or(kDefaultTol), 4 * kEpsilon);
  for (Index i = 0; i < n_; ++i) {
    const double size = std::max(std::abs(center_[i]), std::min(first_sizes_[i], problem.scale[i]));
    if (curiosity_.sizes()[i] > tol * size) return false;
  }
  return age_ > 1;
}

bool Descent::stagnant() const {
  return age_ - record_age_ > kPatience + kPatienceN * n_ / population_ + 0.2 * record_age_;
}

void Descent::serialize(Archive& archive) {
  archive(curiosity_, gain_, level_, spread_, quantum_, trend_, record_, path_warmth_, population_);
  archive(age_, floor_age_, record_age_);
  archive.fixed(center_, estimate_, first_sizes_, size_path_, shape_path_, step_);
}

}  // namespace pydfo::detail
