#include "methods/composite/large/differences.hpp"

#include "methods/composite/model/sites.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// In units of the mean curvature: the first damping, and the least.
constexpr double kFirstDamping = 1e-3, kLeastDamping = 1e-13;
// A sweep is followed by at most so many steps, and so many in a row that do not gain.
constexpr Count kMostSteps = 30, kMostMisses = 6;
// A step is repeated until its promise is this many errors, but takes no more than half a sweep.
constexpr double kPlain = 10;
// The run has converged at this share of the cost, or of each variable's unit.
constexpr double kCostTolerance = 1e-14, kTolerance = 1e-9;
// With no budget it also ends after so many sweeps without progress, or at this share of the gain.
constexpr Count kPatience = 4;
constexpr double kShareOfGain = 1e-3;

}  // namespace

DifferenceSearch::DifferenceSearch(const Cost& cost, const Problem& problem)
    : problem_(problem),
      cost_(cost),
      units_(as_eigen(problem.opening.known() ? problem.opening.lengths : problem.scale)),
      jacobian_(problem, units_),
      centre_(as_eigen(problem.x0)),
      trial_(centre_),
      errors_(VectorXd::Constant(problem.n, kNaN)),
      randomness_(problem.noise == 0.0 ? Randomness::repeatable
                  : problem.random     ? Randomness::random
                                       : Randomness::unknown),
      damping_(kFirstDamping) {}

double DifferenceSearch::cost_noise(double variance) const {
  return noise_of_cost(slopes().squaredNorm() / 2, std::sqrt(variance), level_.size());
}

PointSet DifferenceSearch::ask(Demand demand) {
  budgeted_ = demand.remaining != kUnlimited;
  if (sweeping_) {
    seed_ = problem_.seeded ? demand.seeds[0] : kNoSeed;
    return {jacobian_.sweep_size()};
  }
  if (randomness_ != Randomness::random) return {randomness_ == Randomness::unknown ? 2 : 1};
  const double most = static_cast<double>(std::min<Count>(problem_.n, demand.remaining));
  const double bias = noise_ * level_.size() / 2;
  const double wanted =
      std::max(square(kPlain * cost_noise(noise_) / promise_), kPlain * bias / promise_);
  return {static_cast<Index>(std::fmin(std::max(wanted, 2.0), most))};
}

const double* DifferenceSearch::point(Index k) {
  if (!sweeping_) return trial_.data();
  jacobian_.place(centre_, k, point_);
  return point_.data();
}

void DifferenceSearch::tell(const Evaluations& set) {
  sweeping_ ? read_sweep(set) : read_step(set);
  if (status == Status::running && jacobian_.known()) plan_step();
}

// Blends fresh residuals at the centre with those expected, which a surprise shows to be less sure.
void DifferenceSearch::observe(const VectorXd& mean, double variance) {
  const double surprise = (mean - level_).squaredNorm() / mean.size();
  const double before = std::max(level_variance_, surprise - variance);
  const double share =
      randomness_ == Randomness::random ? std::fmin(before / (before + variance), 1) : 1;
  level_ += share * (mean - level_), level_variance_ = share * variance;
}

void DifferenceSearch::read_sweep(const Evaluations& set) {
  if (set[0].value == kFailed) {
    const Vector& values = set.values();
    const Index lowest = std::min_element(values.begin(), values.end()) - values.begin();
    if (!jacobian_.known()) jacobian_.place(VectorXd(centre_), lowest, centre_);
    if (++idle_sweeps_ > kPatience) status = Status::stalled;
    return;
  }
  if (!jacobian_.known()) {
    level_ = as_eigen(set[0].outputs), level_variance_ = kInfinity, start_cost_ = set[0].value;
  }
  jacobian_.read(centre_, set, randomness_ == Randomness::random);
  noise_ = problem_.seeded ? std::max(noise_, jacobian_.noise()) : jacobian_.noise();
  observe(as_eigen(set[0].outputs), noise_);
  form_normal_equations();
  assess();
  steps_ = misses_ = 0, ++iterations;
}

void DifferenceSearch::read_step(const Evaluations& set) {
  VectorXd mean = VectorXd::Zero(level_.size());
  double count = 0, scatter = 0;
  for (Index k = 0; k < set.size(); ++k) {
    if (set[k].value == kFailed) continue;
    const VectorXd change = as_eigen(set[k].outputs) - mean;
    scatter += change.squaredNorm() * count / (count + 1);
    mean += change / ++count;
  }
  if (count > 1 && randomness_ != Randomness::repeatable) {
    const bool differ = scatter > square(1e-13) * mean.squaredNorm();
    randomness_ =
        differ || randomness_ == Randomness::random ? Randomness::random : Randomness::repeatable;
    if (differ) noise_ = scatter / (count - 1) / mean.size();
  }
  const double m = static_cast<double>(mean.size());
  const double variance = noise_ / (randomness_ == Randomness::random ? count : 1);
  const double bias = randomness_ == Randomness::random ? m * (variance - level_variance_) / 2 : 0;
  const double error =
      randomness_ == Randomness::random ? cost_noise(variance + level_variance_) : 0;
  const double fall = count > 0 ? cost_(level_) - (cost_(mean) - bias) : -kInfinity;
  ++steps_;
  if (!(fall > -error)) return ++misses_, void(damping_ *= std::pow(3, misses_));

  // The damping falls after a good step and doubles after a poor one, with no jump between.
  const double ratio = std::clamp((fall + error) / promise_, 0.0, 1.0);
  damping_ = std::max(damping_ * std::max(0.1, 1 - std::pow(2 * ratio - 1, 3)), kLeastDamping);
  const VectorXd move = (trial_ - centre_).cwiseQuotient(units_);
  level_.noalias() += jacobian_.matrix() * move;
  const VectorXd surprise = mean - level_;
  const double excess = 1 - m * (variance + level_variance_) / surprise.squaredNorm();
  centre_ = trial_, misses_ = 0;
  observe(mean, variance);
  if (!(excess > 0.5)) return;
  // (J + u v')' W (J + u v') = J' W J + g v' + v g' + (u' W u) v v', with g = J' W u.
  VectorXd weighted = excess * surprise;
  for (Index j = 0; j < weighted.size(); ++j) weighted[j] *= cost_.weight(level_[j]);
  const VectorXd v = move / move.squaredNorm();
  const VectorXd g =
      jacobian_.matrix().transpose() * weighted + excess * surprise.dot(weighted) / 2 * v;
  normal_.noalias() += g * v.transpose();
  normal_.noalias() += v * g.transpose();
  jacobian_.correct(move, excess * surprise);
}

VectorXd DifferenceSearch::slopes() const {
  return level_.unaryExpr([this](double residual) { return cost_.term(residual).slope; });
}

void DifferenceSearch::form_normal_equations() {
  const MatrixXd& matrix = jacobian_.matrix();
  if (cost_.linear()) return void(normal_ = transposed_product(matrix, matrix));
  const VectorXd weights =
      level_.unaryExpr([this](double residual) { return cost_.weight(residual); });
  normal_ = transposed_product(weights.asDiagonal() * matrix, matrix);
}

// 0 for a variable that is pressed against a bound, and else 1.
VectorXd DifferenceSearch::free_variables(const VectorXd& gradient) const {
  VectorXd free(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) {
    free[i] = centre_[i] != (gradient[i] > 0 ? problem_.lower[i] : problem_.upper[i]);
  }
  return free;
}

bool DifferenceSearch::factorise(const VectorXd& free, double damping, MatrixXd& root) const {
  root = free.asDiagonal() * normal_ * free.asDiagonal();
  root.diagonal().array() += damping * normal_.trace() / problem_.n;
  return cholesky_in_place(root);
}

// An error e in the gradient J' r moves the minimum by H^-1 e, and costs e' H^-1 e / 2.
void DifferenceSearch::assess() {
  const VectorXd pulls = slopes(), gradient = jacobian_.matrix().transpose() * pulls;
  const VectorXd free = free_variables(gradient);
  const double cost = cost_(level_);
  MatrixXd root;
  if (!factorise(free, kLeastDamping, root)) return void(status = Status::stalled);
  root = invert_lower(root) * free.asDiagonal();
  const MatrixXd inverse = transposed_product(root, root);
  const VectorXd doubts = pulls.squaredNorm() * jacobian_.variances().cwiseMin(1e100);
  const VectorXd move = inverse * gradient;
  const double gain = gradient.dot(move) / 2;
  const double doubt = (level_variance_ * free.sum() + inverse.diagonal().dot(doubts)) / 2;
  errors_ = (move.cwiseAbs2() + level_variance_ * inverse.diagonal() + inverse.cwiseAbs2() * doubts)
                .cwiseSqrt();
  const bool small = errors_.maxCoeff() < problem_.tol.value_or(kTolerance);
  errors_.array() *= units_.array();

  const bool random = randomness_ == Randomness::random;
  const bool progressed = cost < swept_cost_ * (1 - kCostTolerance) - cost_noise(level_variance_);
  idle_sweeps_ = progressed ? 0 : idle_sweeps_ + 1;
  swept_cost_ = std::min(swept_cost_, cost);
  shortfall_ = std::min(gain + doubt, cost + doubt);
  const bool averaged =
      !problem_.tol && gain < doubt && shortfall_ < kShareOfGain * (start_cost_ - cost);
  if (small || (!random && gain <= kCostTolerance * cost)) {
    status = Status::converged;
  } else if (!random ? idle_sweeps_ > kPatience / 2
                     : !budgeted_ && (averaged || idle_sweeps_ > kPatience * kPatience)) {
    status = Status::noise_limited;
  }
}

// Steps go on while they promise a fair share of what the sweep did, or of what is left.
void DifferenceSearch::plan_step() {
  sweeping_ = true;
  if (steps_ >= kMostSteps || misses_ >= kMostMisses)
    return void(damping_ = std::min(damping_, 1.0));
  const VectorXd gradient = jacobian_.matrix().transpose() * slopes();
  const VectorXd free = free_variables(gradient);
  for (int attempt = 0; attempt < 8; ++attempt, damping_ *= 10) {
    MatrixXd root;
    if (!factorise(free, damping_, root)) continue;
    VectorXd move = -solve_lower_transposed(root, solve_lower(root, gradient.cwiseProduct(free)));
    trial_ = (centre_ + move.cwiseProduct(units_))
                 .cwiseMax(as_eigen(problem_.lower))
                 .cwiseMin(as_eigen(problem_.upper));
    move = (trial_ - centre_).cwiseQuotient(units_);
    promise_ = -move.dot(gradient + normal_ * move / 2);
    if (trial_ == centre_) break;
    if (!(promise_ > 0)) continue;
    const double doubt =
        move.cwiseAbs2().dot(jacobian_.variances().cwiseMin(1e100)) * slopes().squaredNorm();
    const bool worth =
        square(promise_) > doubt &&
        promise_ > std::max(kCostTolerance * cost_(level_), level_variance_ * problem_.n);
    sweeping_ = steps_ > 0 && (!worth || misses_ > 1) && !(steps_ == misses_);
    return;
  }
  damping_ = kFirstDamping;
}

Standing DifferenceSearch::standing() const {
  if (!jacobian_.known()) return {};
  const double bias = randomness_ == Randomness::random ? noise_ * level_.size() / 2 : 0;
  return {std::max(start_cost_ - cost_(level_), 0.0), shortfall_, cost_noise(noise_), bias};
}

void DifferenceSearch::estimate(Estimate& estimate) const {
  std::copy(centre_.begin(), centre_.end(), estimate.x.begin());
  estimate.randomness = randomness_;
  if (!jacobian_.known()) return;
  std::copy(errors_.begin(), errors_.end(), estimate.x_error.begin());
  estimate.fun = cost_(level_), estimate.fun_error = cost_noise(level_variance_);
  estimate.noise = cost_noise(noise_);
  const Standing stand = standing();
  const bool limited =
      shortfall_ < std::min(estimate.noise + stand.bias, kShareOfGain * stand.gain);
  estimate.verdict = status != Status::running   ? status
                     : limited && stand.bias > 0 ? Status::noise_limited
                                                 : Status::maxfev;
}

std::optional<Linearisation> DifferenceSearch::linearise(const Vector& x) const {
  if (!jacobian_.known()) return {};
  const MatrixXd matrix = jacobian_.matrix() * units_.cwiseInverse().asDiagonal();
  const VectorXd variances =
      jacobian_.variances().cwiseMin(1e100).cwiseQuotient(units_.cwiseAbs2());
  return Linearisation{level_ + matrix * (as_eigen(x) - centre_), matrix, variances.asDiagonal()};
}

void DifferenceSearch::serialize(Archive& archive) {
  archive(jacobian_);
  if (jacobian_.known()) normal_.resize(problem_.n, problem_.n);
  archive.fixed(normal_, centre_, trial_, errors_);
  serialize_resizable(archive, level_);
  archive.require(level_.size() == jacobian_.matrix().rows() && centre_.allFinite());
  archive.bounded(randomness_, Randomness::unknown, Randomness::random);
  archive.bounded(seed_, kNoSeed, kSeedLimit - 1);
  archive(level_variance_, noise_, sweeping_, budgeted_, steps_, misses_, idle_sweeps_, damping_,
          promise_, start_cost_, swept_cost_, shortfall_);
}

}  // namespace pydfo::detail::composite
