#include "methods/composite/doubt.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// The curvature is trusted down to this share of its Gauss-Newton part.
constexpr double kLeastCurvature = 0.3;
// Slopes that seem not to matter, as those across a bound, keep this share of the mean stake.
constexpr double kLeastStake = 1e-3;
// Errors alone give an m x n matrix singular values of up to sqrt(m) + sqrt(n) of their own. A
// slope is plain at this many more.
constexpr double kPlain = 2;
// A constraint may be active within this many of its errors. An error costs this share of its
// weight.
constexpr double kNear = 3, kShareOfWeight = 0.3;

auto of_slopes(const Model& model) {
  const Index n = model.covariance().rows() - 1;
  return model.covariance().bottomRightCorner(n, n);
}

}  // namespace

Doubt::Doubt(const std::vector<Model>& models, const Expansion& at, const Face& face,
             const Merit& merit, const Region& region, const VectorXd& step)
    : models_(models),
      at_(at),
      face_(face),
      directions_(face.basis),
      curvatures_(face.basis.cols()) {
  const Model& model = models[0];
  const Index n = at.gradient.size(), m = model.residuals();
  pulls_ = {at.slopes.squaredNorm() + (at.weighted.isZero(0) ? 0 : m * model.covariance()(0, 0))};
  for (double multiplier : merit.multipliers) pulls_.push_back(square(multiplier));
  stakes_.assign(models.size(), MatrixXd::Zero(n + 1, n + 1));
  if (directions_.cols() > 0) {
    const SymmetricEigen eigen =
        symmetric_eigen(transposed_product(directions_, product(at.hessian, directions_)));
    directions_ = product(directions_, eigen.vectors), curvatures_ = eigen.values;
  }
  const double plain = square(std::sqrt(m) + std::sqrt(n) + kPlain);
  const auto is_plain = [&](const VectorXd& v) {
    return (model.jacobian() * v).squaredNorm() > plain * v.dot(of_slopes(model) * v);
  };
  for (Index k = 0; k < directions_.cols(); ++k) {
    const VectorXd v = directions_.col(k);
    const double slope = at.gradient.dot(v);
    double& curvature = curvatures_[k];
    curvature = std::max({curvature, kLeastCurvature * v.dot(at.gauss_newton * v), 0.0}) +
                std::sqrt(variance_along(v) + square(slope)) / region.radius;
    if (!(curvature > 0)) curvature = kInfinity;
    add_direction(v, 1 / curvature);
    shortfall_ += square(slope) / curvature / 2;
    resolved_ = resolved_ || is_plain(v);
  }
  // What is held may be so by mistake, if the slope that presses on it is in doubt.
  for (const VectorXd& v : face.releases) {
    const double variance = variance_along(v);
    const double curvature = v.dot(at.gauss_newton * v) + std::sqrt(variance) / region.radius;
    const double chance = std::exp(-square(at.gradient.dot(v)) / variance / 8) / 2;
    if (curvature > 0 && chance > 0) add_direction(v, chance / curvature);
  }
  for (Index k = 0; k < n && directions_.cols() < n; ++k)
    resolved_ = resolved_ || is_plain(VectorXd::Unit(n, k));
  binding_.resize(models.size() - 1);
  for (Index k = 0; k < merit.weights.size(); ++k) {
    add_constraint(k, merit.weights[k], step, *region.known.problem.constraints);
  }
  shortfall_ += cost_;
  for (std::size_t layer = 0; layer < models.size(); ++layer) {
    auto stakes = stakes_[layer].diagonal().tail(n);
    const double spread = (cost_ > 0 ? cost_ : 1e-100) / of_slopes(models[layer]).trace();
    stakes.array() += kLeastStake * (stakes.sum() > 0 ? stakes.mean() : spread);
  }
}

// Of the slope of the Lagrangian.
double Doubt::variance_along(const VectorXd& v) const {
  double variance = (at_.weighted * v).squaredNorm() * models_[0].covariance()(0, 0);
  for (std::size_t layer = 0; layer < models_.size(); ++layer) {
    if (pulls_[layer] > 0) variance += pulls_[layer] * v.dot(of_slopes(models_[layer]) * v);
  }
  return variance;
}

void Doubt::add_direction(const VectorXd& v, double weight) {
  cost_ += weight * variance_along(v) / 2;
  stakes_[0](0, 0) += weight * (at_.weighted * v).squaredNorm() / 2;
  for (std::size_t layer = 0; layer < models_.size(); ++layer) {
    if (pulls_[layer] == 0) continue;
    stakes_[layer].bottomRightCorner(v.size(), v.size()).noalias() +=
        (weight * pulls_[layer] / 2 * v) * v.transpose();
  }
}

// The loss is in proportion to the error at the step, and so its stake is in inverse proportion.
void Doubt::add_constraint(Index k, double weight, const VectorXd& step, const FeasibleSet& set) {
  const Model& model = models_[k + 1];
  VectorXd terms(step.size() + 1);
  terms << 1, step;
  const double error = std::sqrt(terms.dot(model.covariance() * terms));
  const double value = model.residuals_at(step)[0];
  const double slack = std::min(value - set.modelled_lower[k], set.modelled_upper[k] - value);
  binding_[k] = pulls_[k + 1] > 0 || slack < kNear * error;
  if (!binding_[k] || !(error > 0)) return;
  cost_ += kShareOfWeight * weight * error;
  stakes_[k + 1].noalias() += (kShareOfWeight * weight / error / 2 * terms) * terms.transpose();
}

// The residuals' errors may differ in size and be correlated, as the model's surprises show.
VectorXd Doubt::errors(const Frame& frame) const {
  const Model& model = models_[0];
  const MatrixXd pattern = model.error_pattern();
  const bool plain = pattern.size() == 0;
  const MatrixXd responses = plain ? at_.weighted : transposed_product(pattern, at_.weighted);
  const double pull =
      pulls_[0] +
      (plain ? 0 : (pattern.transpose() * at_.slopes).squaredNorm() - at_.slopes.squaredNorm());
  MatrixXd moment =
      model.covariance()(0, 0) * transposed_product(responses, responses) + pull * of_slopes(model);
  moment.noalias() += at_.gradient * at_.gradient.transpose();
  VectorXd variances = VectorXd::Zero(frame.axes.rows());
  for (Index k = 0; k < face_.pushes.cols(); ++k) {
    moment += pulls_[k + 1] * of_slopes(models_[k + 1]);
    variances += models_[k + 1].covariance()(0, 0) * (frame.axes * face_.pushes.col(k)).cwiseAbs2();
  }
  const MatrixXd moves =
      product(product(frame.axes, directions_) * curvatures_.cwiseInverse().asDiagonal(),
              directions_.transpose());
  variances += product(moves, moment).cwiseProduct(moves).rowwise().sum().cwiseAbs();
  for (Index i : face_.pins) variances[i] = 0;
  return variances.cwiseSqrt();
}

}  // namespace pydfo::detail::composite
