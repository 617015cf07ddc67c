#include "methods/lbfgs/frame.hpp"

#include "base/constants.hpp"

namespace pydfo::detail::lbfgs {

namespace {

std::vector<Index> unflagged(const Mask& mask) {
  std::vector<Index> positions;
  for (Index i = 0; i < static_cast<Index>(mask.size()); ++i) {
    if (!mask[i]) positions.push_back(i);
  }
  return positions;
}

}  // namespace

VectorXd indicator(const Mask& mask, bool wanted) {
  VectorXd result(mask.size());
  for (Index i = 0; i < result.size(); ++i) result[i] = mask[i] == wanted;
  return result;
}

Frame Frame::aligned(const MatrixXd& hessian, const VectorXd& units, const Mask& held) {
  const Index n = units.size();
  const MatrixXd scaled = units.asDiagonal() * hessian * units.asDiagonal();
  Frame frame{units, MatrixXd::Identity(n, n), {}, scaled.diagonal()};
  const std::vector<Index> free = unflagged(held);
  if (!free.empty()) {
    const SymmetricEigen eigen = symmetric_eigen(scaled(free, free));
    frame.basis(free, free) = eigen.vectors;
    frame.curvatures(free) = eigen.values;
  }
  frame.dual = frame.basis;
  return frame;
}

void Frame::mix(const Mask& held, Random& random) {
  std::vector<Index> free = unflagged(held);
  const auto draw = [&] {
    std::swap(free[random.below(static_cast<Index>(free.size()))], free.back());
    const Index k = free.back();
    free.pop_back();
    return k;
  };
  while (rotated() && free.size() > 1) {
    const Index j = draw(), k = draw();
    const double ratio = std::sqrt(curvatures[j] / curvatures[k]), half = std::sqrt(0.5);
    for (Index i = 0; i < size(); ++i) {
      const double a = basis(i, j), b = basis(i, k) * ratio, c = dual(i, j), d = dual(i, k) / ratio;
      basis(i, j) = half * (a + b), basis(i, k) = half * (a - b);
      dual(i, j) = half * (c + d), dual(i, k) = half * (c - d);
    }
    curvatures[k] = curvatures[j];
  }
}

VectorXd Frame::move(const VectorXd& coordinates) const {
  return units.cwiseProduct(rotated() ? VectorXd(basis * coordinates) : coordinates);
}

VectorXd Frame::coordinates(const VectorXd& move) const {
  const VectorXd scaled = move.cwiseQuotient(units);
  return rotated() ? VectorXd(dual.transpose() * scaled) : scaled;
}

VectorXd Frame::gradient(const VectorXd& slopes) const {
  return (rotated() ? VectorXd(dual * slopes) : slopes).cwiseQuotient(units);
}

VectorXd Frame::slopes(const VectorXd& gradient) const {
  const VectorXd scaled = gradient.cwiseProduct(units);
  return rotated() ? VectorXd(basis.transpose() * scaled) : scaled;
}

VectorXd Frame::scatter(const VectorXd& spreads) const {
  VectorXd squares = VectorXd::Zero(size());
  for (Index k = 0; k < size(); ++k) {
    for_entries(k, [&](Index i, double entry) {
      if (entry != 0) squares[i] += (entry * spreads[k]) * (entry * spreads[k]);
    });
  }
  return squares.cwiseSqrt();
}

void Frame::serialize(Archive& archive) {
  const Index order = archive.length(basis.rows(), size());
  archive.require(order == 0 || order == size());
  basis.resize(order, order), dual.resize(order, order);
  archive.fixed(units, basis, dual, curvatures);
}

Reading::Reading(Index n) : frame{VectorXd::Ones(n), {}, {}, VectorXd::Ones(n)} { clear(); }

void Reading::clear() {
  slopes.setZero(frame.size());
  errors.setConstant(frame.size(), kInfinity);
  curvatures.setConstant(frame.size(), kNaN);
  steps.setOnes(frame.size());
}

double Reading::significance(const VectorXd& gradient) const {
  return frame.slopes(gradient).cwiseQuotient(errors).squaredNorm() /
         static_cast<double>(frame.size());
}

void Reading::serialize(Archive& archive) {
  archive(frame);
  archive.fixed(slopes, errors, curvatures, steps);
}

}  // namespace pydfo::detail::lbfgs
