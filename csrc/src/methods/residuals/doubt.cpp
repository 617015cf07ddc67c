#include "methods/residuals/doubt.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::residuals {
namespace {

// The curvature is trusted down to this share of its Gauss-Newton part.
constexpr double kLeastCurvature = 0.3;
// Slopes that seem not to matter, as those across a bound, keep this share of the mean stake.
constexpr double kLeastStake = 1e-3;
// Errors alone give an m x n matrix singular values of up to sqrt(m) + sqrt(n) of their own. A
// slope is plain at this many more.
constexpr double kPlain = 2;

}  // namespace

Doubt::Doubt(const Model& model, const Expansion& at, const Face& face, double radius)
    : model_(model), at_(at), face_(face) {
  const Index n = at.gradient.size(), free = face.basis().cols();
  const MatrixXd& covariance = model.covariance();
  const auto of_slopes = covariance.bottomRightCorner(n, n);
  const double pull = at.slopes.squaredNorm() + model.residuals() * covariance(0, 0);
  directions_ = face.basis(), curvatures_.resize(free);
  if (free > 0) {
    const SymmetricEigen eigen =
        symmetric_eigen(transposed_product(directions_, product(at.hessian, directions_)));
    directions_ = product(directions_, eigen.vectors), curvatures_ = eigen.values;
  }
  const double plain = square(std::sqrt(model.residuals()) + std::sqrt(n) + kPlain);
  resolved_ =
      free < n && (at.gauss_newton.diagonal().array() > plain * of_slopes.diagonal().array()).any();
  stakes_ = MatrixXd::Zero(n + 1, n + 1);
  for (Index k = 0; k < free; ++k) {
    const auto v = directions_.col(k);
    const double slope = at.gradient.dot(v), response = (at.weighted * v).squaredNorm();
    const double variance = pull * v.dot(of_slopes * v) + response * covariance(0, 0);
    resolved_ |= v.dot(at.gauss_newton * v) > plain * v.dot(of_slopes * v);
    double& curvature = curvatures_[k];
    curvature = std::max({curvature, kLeastCurvature * v.dot(at.gauss_newton * v), 0.0}) +
                std::sqrt(variance + square(slope)) / radius;
    if (!(curvature > 0)) curvature = kInfinity;
    stakes_(0, 0) += response / curvature / 2;
    stakes_.bottomRightCorner(n, n) += (pull / curvature / 2 * v) * v.transpose();
    cost_ += variance / curvature / 2, shortfall_ += (variance + square(slope)) / curvature / 2;
  }
  // A variable that is held on a bound may be so by mistake, if its slope is in doubt.
  for (Index i = 0; i < n && free < n; ++i) {
    if (!face.pinned(i)) continue;
    const VectorXd v = face.normal(i);
    const double slope = at.gradient.dot(v), response = (at.weighted * v).squaredNorm();
    const double variance = pull * v.dot(of_slopes * v) + response * covariance(0, 0);
    const double curvature = v.dot(at.gauss_newton * v) + std::sqrt(variance) / radius;
    const double chance = std::exp(-square(slope) / variance / 8) / 2;
    if (!(curvature > 0 && chance > 0)) continue;
    stakes_(0, 0) += chance * response / curvature / 2;
    stakes_.bottomRightCorner(n, n) += (chance * pull / curvature / 2 * v) * v.transpose();
    cost_ += chance * variance / curvature / 2, shortfall_ += chance * variance / curvature / 2;
  }
  const double typical = (stakes_.trace() - stakes_(0, 0)) / n;
  stakes_.diagonal().tail(n).array() += typical > 0 ? kLeastStake * typical : 1;
}

// The residuals' errors may differ in size and be correlated, as the model's surprises show.
VectorXd Doubt::errors(const Frame& frame) const {
  const Index n = at_.gradient.size();
  const MatrixXd& covariance = model_.covariance();
  const MatrixXd pattern = model_.error_pattern();
  const bool plain = pattern.size() == 0;
  const MatrixXd responses = plain ? at_.weighted : transposed_product(pattern, at_.weighted);
  const double pull =
      plain ? at_.slopes.squaredNorm() : (pattern.transpose() * at_.slopes).squaredNorm();
  const MatrixXd moment =
      covariance(0, 0) * transposed_product(responses, responses) +
      (pull + model_.residuals() * covariance(0, 0)) * covariance.bottomRightCorner(n, n) +
      at_.gradient * at_.gradient.transpose();
  const MatrixXd moves =
      product(product(frame.axes, directions_) * curvatures_.cwiseInverse().asDiagonal(),
              directions_.transpose());
  VectorXd errors =
      product(moves, moment).cwiseProduct(moves).rowwise().sum().cwiseAbs().cwiseSqrt();
  for (Index i = 0; i < n; ++i) errors[i] *= !face_.pinned(i);
  return errors;
}

}  // namespace pydfo::detail::residuals
