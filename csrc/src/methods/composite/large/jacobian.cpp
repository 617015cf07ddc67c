#include "methods/composite/large/jacobian.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// A step aims at a second difference of this many deviations of the noise, or this share of the
// first. Longer steps have less noise and more bias.
constexpr double kBendOfNoise = 3, kBendOfSlope = 1e-4;
// In one sweep it changes by no more than these factors, and it stays between these units.
constexpr double kFastestFall = 0.01, kFastestRise = 3, kShortest = 1e-6, kLongest = 3;
// The line moves every variable by this share of its step.
constexpr double kLineShare = 0.05;

}  // namespace

Jacobian::Jacobian(const Problem& problem, const VectorXd& units)
    : problem_(problem),
      units_(units),
      steps_(VectorXd::Ones(problem.n)),
      swept_at_(as_eigen(problem.x0)),
      variances_(VectorXd::Constant(problem.n, kInfinity)) {}

std::pair<double, double> Jacobian::sides(const VectorXd& centre, Index i) const {
  const double step = steps_[i] * units_[i];
  const double up = (problem_.upper[i] - centre[i]) / step;
  const double down = (centre[i] - problem_.lower[i]) / step;
  if (std::min(up, down) >= 1) return {1, -1};
  const double far = up > down ? std::min(up, 2.0) : -std::min(down, 2.0);
  return {far / 2, far};
}

void Jacobian::place(const VectorXd& centre, Index k, VectorXd& x) const {
  x = centre;
  if (k > kOnLine) {
    const Index i = (k - kOnLine - 1) / 2;
    const auto [first, second] = sides(centre, i);
    x[i] += ((k - kOnLine) % 2 ? first : second) * steps_[i] * units_[i];
  }
  for (Index i = 0; 0 < k && k <= kOnLine && i < problem_.n; ++i) {
    x[i] += k * kLineShare * sides(centre, i).first * steps_[i] * units_[i];
  }
  x = x.cwiseMax(as_eigen(problem_.lower)).cwiseMin(as_eigen(problem_.upper));
}

// The weights of a fourth difference have squares that add up to 70.
void Jacobian::measure_noise(const Evaluations& sweep) {
  constexpr double kWeights[] = {1, -4, 6, -4, 1};
  VectorXd difference = VectorXd::Zero(matrix_.rows());
  for (Index k = 0; k <= kOnLine; ++k) {
    if (sweep[k].value == kFailed) return;
    difference += kWeights[k] * as_eigen(sweep[k].outputs);
  }
  noise_ = difference.squaredNorm() / 70 / difference.size();
}

void Jacobian::read(const VectorXd& centre, const Evaluations& sweep, bool random) {
  if (!known()) matrix_ = MatrixXd::Zero(sweep[0].outputs.size(), problem_.n);
  measure_noise(sweep);
  const VectorXd move = (centre - swept_at_).cwiseQuotient(units_).cwiseQuotient(steps_);
  const double memory = random ? std::exp(-4 * move.squaredNorm() / problem_.n) : 0;
  for (Index i = 0; i < problem_.n; ++i) read_column(centre, i, sweep, memory);
  swept_at_ = centre;
}

// The parabola through the centre and probes at s and t steps. With one probe, the line.
void Jacobian::read_column(const VectorXd& centre, Index i, const Evaluations& sweep,
                           double memory) {
  const Evaluation first = sweep[kOnLine + 1 + 2 * i], second = sweep[kOnLine + 2 + 2 * i];
  const auto [s, t] = sides(centre, i);
  const auto chord = [&](const Evaluation& probe, double at) -> VectorXd {
    return (as_eigen(probe.outputs) - as_eigen(sweep[0].outputs)) / at;
  };
  const double m = static_cast<double>(matrix_.rows()), step = steps_[i];
  const double shortest = std::max(kShortest, 100 * kEpsilon * std::abs(centre[i]) / units_[i]);
  steps_[i] = std::max(step / kFastestRise, shortest);
  if (first.value == kFailed && second.value == kFailed) return;
  VectorXd slope = first.value == kFailed ? chord(second, t) : chord(first, s);
  double variance = 2 * noise_ + square(kBendOfSlope) * slope.squaredNorm() / m;
  if (first.value != kFailed && second.value != kFailed) {
    const VectorXd bend = (slope - chord(second, t)) / (s - t);
    slope -= s * bend;
    const double a = t / (s * (t - s)), b = s / (t * (s - t)), size = slope.squaredNorm() / m;
    const double bend_noise = noise_ * (square(a / t) + square(b / s) + square(a / t + b / s));
    const double own = std::max(bend.squaredNorm() / m - bend_noise, 0.0);
    variance = noise_ * (a * a + b * b + square(a + b)) + std::fmin(square(own) / size, own);
    const double aim = std::max(square(kBendOfNoise) * noise_, square(kBendOfSlope) * size);
    const double factor =
        std::clamp(std::fmin(std::pow(aim / own, 0.25), kInfinity), kFastestFall, kFastestRise);
    steps_[i] = std::max(std::min(step * factor, kLongest), shortest);
  }
  slope /= step, variance /= square(step);
  // Seeds may differ by more than the line shows.
  const double before = variances_[i] / memory;
  if (memory > 0.5)
    variance = std::max(variance, (slope - matrix_.col(i)).squaredNorm() / m - before);
  const double share = before < kInfinity && variance > 0 ? before / (before + variance) : 1;
  matrix_.col(i) += share * (slope - matrix_.col(i));
  variances_[i] = share * variance;
}

void Jacobian::correct(const VectorXd& move, const VectorXd& surprise) {
  matrix_.noalias() += surprise * (move / move.squaredNorm()).transpose();
}

void Jacobian::serialize(Archive& archive) {
  archive.fixed(steps_, swept_at_, variances_);
  const Index rows = archive.length(matrix_.rows(), problem_.n);
  matrix_.resize(rows, rows > 0 ? problem_.n : 0);
  archive.fixed(matrix_);
  archive(noise_);
}

}  // namespace pydfo::detail::composite
