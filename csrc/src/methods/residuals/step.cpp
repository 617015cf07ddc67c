#include "methods/residuals/step.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::residuals {
namespace {

// Newton steps on the model, and the share of the gain to which they find its minimum.
constexpr Index kMostSteps = 6;
constexpr double kPrecision = 0.01;

// The minimum of slope . y + y' hessian y / 2 within the ball. The multiplier comes from Newton's
// method on 1 / |y|, which is nearly linear in it.
VectorXd minimum_in_ball(const MatrixXd& hessian, const VectorXd& slope, double radius) {
  if (!(slope.norm() > 0)) return VectorXd::Zero(slope.size());
  if (MatrixXd root = hessian; cholesky_in_place(root)) {
    root = invert_lower(root);
    VectorXd newton = -(root.transpose() * (root * slope));
    if (newton.norm() < radius) return newton;
  }
  const SymmetricEigen eigen = symmetric_eigen(hessian);
  const Eigen::ArrayXd g = eigen.vectors.transpose() * slope, h = eigen.values;
  double shift = std::max(-h[0], 0.0) * (1 + 1e-9) + 1e-15 * h.abs().maxCoeff() +
                 1e-14 * slope.norm() / radius;
  Eigen::ArrayXd y = -g / (h + shift);
  for (int iteration = 0; iteration < 30; ++iteration) {
    const double size = y.matrix().norm();
    if (size < 1.001 * radius) break;
    shift += (size / radius - 1) * square(size) / (y.square() / (h + shift)).sum();
    y = -g / (h + shift);
  }
  return eigen.vectors * y.matrix();
}

struct Position {
  VectorXd x, z;
};

// Goes towards the minimum of the quadratic, and again from each bound that it meets.
Position descend(const Region& region, Position here, VectorXd gradient, const MatrixXd& hessian) {
  const Problem& problem = region.problem;
  Face face(problem, region.frame, here.x, gradient);
  while (face.basis().cols() > 0) {
    const MatrixXd& basis = face.basis();
    const VectorXd y = basis.transpose() * here.z;
    const double room = square(region.radius) - (here.z.squaredNorm() - y.squaredNorm());
    if (!(room > 0)) break;
    const MatrixXd bend =
        basis.cols() == problem.n ? hessian : transposed_product(basis, product(hessian, basis));
    const VectorXd move =
        basis *
        (minimum_in_ball(bend, basis.transpose() * gradient - bend * y, std::sqrt(room)) - y);
    const VectorXd heading = region.frame.axes * move;
    const auto bound = [&](Index i) {
      return heading[i] > 0 ? problem.upper[i] : problem.lower[i];
    };
    double share = 1;
    Index met = -1;
    for (Index i = 0; i < problem.n; ++i) {
      const double way = (bound(i) - here.x[i]) / heading[i];
      if (!face.pinned(i) && heading[i] != 0 && way < share) share = way, met = i;
    }
    for (Index i = 0; i < problem.n; ++i) {
      if (face.pinned(i)) continue;
      here.x[i] = std::clamp(here.x[i] + share * heading[i], problem.lower[i], problem.upper[i]);
    }
    here.z += share * move;
    if (met < 0) break;
    here.x[met] = bound(met);
    gradient += share * (hessian * move);
    face.pin(met);
  }
  return here;
}

}  // namespace

Expansion::Expansion(const Model& model, const Cost& cost, const VectorXd& z)
    : slopes(model.residuals_at(z)) {
  const MatrixXd jacobian = model.jacobian_at(z);
  value = cost(slopes), weighted = jacobian;
  for (Index j = 0; j < slopes.size() && !cost.linear(); ++j) {
    weighted.row(j) *= cost.weight(slopes[j]);
    slopes[j] = cost.term(slopes[j]).slope;
  }
  gradient = jacobian.transpose() * slopes;
  gauss_newton = transposed_product(weighted, jacobian);
  hessian = gauss_newton + model.curvature_at(z, slopes);
}

Face::Face(const Problem& problem, const Frame& frame, const VectorXd& x, const VectorXd& gradient)
    : frame_(frame), basis_(MatrixXd::Identity(problem.n, problem.n)), pinned_(problem.n) {
  for (Index i = 0; i < problem.n && problem.bounded; ++i) {
    const double slope = frame.inverse.col(i).dot(gradient);
    if (x[i] == (slope > 0 ? problem.lower[i] : problem.upper[i])) pin(i);
  }
}

// A reflection turns the bound's normal into the last column, which then goes.
void Face::pin(Index variable) {
  pinned_[variable] = true;
  const Index last = basis_.cols() - 1;
  VectorXd normal = basis_.transpose() * frame_.axes.row(variable).transpose();
  normal.stableNormalize();
  normal[last] += normal[last] < 0 ? -1 : 1;
  basis_ -= (basis_ * normal) * (2 / normal.squaredNorm() * normal).transpose();
  basis_.conservativeResize(Eigen::NoChange, last);
}

// Newton steps on the model, which is not quadratic and so may lead round a bend.
Step best_step(const Model& model, const Cost& cost, const Expansion& at_centre,
               const Region& region) {
  const auto charged = [&](double value, const VectorXd& z) {
    return value + z.dot(region.damping * z) / 2;
  };
  Position here{region.centre, VectorXd::Zero(region.problem.n)};
  std::optional<Expansion> moved;
  double value = at_centre.value, stiffness = 0;
  for (Index iteration = 0; iteration < kMostSteps; ++iteration) {
    const Expansion& at = moved ? *moved : at_centre;
    const VectorXd gradient = at.gradient + region.damping * here.z;
    MatrixXd hessian = at.hessian + region.damping;
    hessian.diagonal().array() += stiffness;
    Position next = descend(region, here, gradient, hessian);
    const VectorXd move = next.z - here.z;
    const double promised = -move.dot(gradient + hessian * move / 2), now = charged(value, here.z);
    if (!(promised > 0)) break;
    const double there = cost(model.residuals_at(next.z)), fall = now - charged(there, next.z);
    stiffness = fall > 0.25 * promised ? stiffness / 4
                                       : 2 * (stiffness + 2 * promised / move.squaredNorm());
    if (!(fall > 0)) continue;
    here = std::move(next), value = there;
    const double least = kPrecision * std::min(at_centre.value - value, value);
    if (std::abs(fall - promised) < least && (stiffness == 0 || fall < least)) break;
    moved.emplace(model, cost, here.z);
  }
  return {here.x, here.z.norm(), at_centre.value - value};
}

}  // namespace pydfo::detail::residuals
