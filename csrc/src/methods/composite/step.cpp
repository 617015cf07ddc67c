#include "methods/composite/step.hpp"

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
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
  const Problem& problem = region.known.problem;
  Face face(region.known, here.x, gradient);
  for (Index turn = 0; turn < problem.n && face.basis.cols() > 0; ++turn) {
    const MatrixXd& basis = face.basis;
    const VectorXd y = basis.transpose() * here.z;
    const double room = square(region.radius) - (here.z.squaredNorm() - y.squaredNorm());
    if (!(room > 0)) break;
    const MatrixXd bend =
        basis.cols() == problem.n ? hessian : transposed_product(basis, product(hessian, basis));
    const VectorXd move =
        basis *
        (minimum_in_ball(bend, basis.transpose() * gradient - bend * y, std::sqrt(room)) - y);
    const VectorXd heading = region.known.frame.axes * move;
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
    face.pin(region.known.frame, met);
  }
  return here;
}

}  // namespace

Expansion::Expansion(const Model& model, const Goal& goal, const VectorXd& z)
    : slopes(model.residuals_at(z)) {
  const MatrixXd jacobian = model.jacobian_at(z);
  value = goal(slopes);
  weighted =
      slopes.unaryExpr([&](double output) { return goal.weight(output); }).asDiagonal() * jacobian;
  for (double& output : slopes) output = goal.slope(output);
  gradient = jacobian.transpose() * slopes;
  gauss_newton = transposed_product(weighted, jacobian);
  hessian = gauss_newton + model.curvature_at(z, slopes);
}

Face::Face(const Knowledge& known, const VectorXd& x, const VectorXd& gradient) : Face(x.size()) {
  const Problem& problem = known.problem;
  for (Index i = 0; i < problem.n && problem.bounded; ++i) {
    const double slope = known.frame.inverse.col(i).dot(gradient);
    if (x[i] == (slope > 0 ? problem.lower[i] : problem.upper[i])) pin(known.frame, i);
  }
}

void Face::pin(const Frame& frame, Index variable) {
  pins.push_back(variable), releases.push_back(frame.inverse.col(variable).stableNormalized());
  exclude_direction(frame.axes.row(variable).transpose(), 0, basis);
}

// Newton steps on the model, which is not quadratic and so may lead round a bend.
Step best_step(const Model& model, const Goal& goal, const Expansion& at_centre,
               const Region& region) {
  const auto charged = [&](double value, const VectorXd& z) {
    return value + z.dot(region.damping * z) / 2;
  };
  Position here{region.known.centre, VectorXd::Zero(region.known.problem.n)};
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
    const double there = goal(model.residuals_at(next.z)), fall = now - charged(there, next.z);
    stiffness = fall > 0.25 * promised ? stiffness / 4
                                       : 2 * (stiffness + 2 * promised / move.squaredNorm());
    if (!(fall > 0)) continue;
    here = std::move(next), value = there;
    const double least = kPrecision * std::min(at_centre.value - value, value);
    if (std::abs(fall - promised) < least && (stiffness == 0 || fall < least)) break;
    moved.emplace(model, goal, here.z);
  }
  return {here.x, here.z.norm(), at_centre.value - value};
}

}  // namespace pydfo::detail::composite
