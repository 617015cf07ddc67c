#include "simplex/lbfgs/frame.hpp"

#include "numerics/constants.hpp"

namespace pydfo::detail::lbfgs {

VectorXd indicator(const Mask& mask, bool wanted) {
  VectorXd result(mask.size());
  for (Index i = 0; i < result.size(); ++i) result[i] = mask[i] == wanted;
  return result;
}

Frame Frame::aligned(const MatrixXd& hessian, const VectorXd& units, const Mask& held) {
  const Index n = units.size();
  const MatrixXd scaled = units.asDiagonal() * hessian * units.asDiagonal();
  Frame frame{units, MatrixXd::Identity(n, n), scaled.diagonal()};
  std::vector<Index> free;
  for (Index i = 0; i < n; ++i) {
    if (!held[i]) free.push_back(i);
  }
  if (free.empty()) return frame;
  const SymmetricEigen eigen = symmetric_eigen(scaled(free, free));
  frame.rotation(free, free) = eigen.vectors;
  frame.curvatures(free) = eigen.values;
  return frame;
}

VectorXd Frame::move(const VectorXd& coordinates) const {
  return units.cwiseProduct(rotated() ? VectorXd(rotation * coordinates) : coordinates);
}

VectorXd Frame::coordinates(const VectorXd& move) const {
  const VectorXd scaled = move.cwiseQuotient(units);
  return rotated() ? VectorXd(rotation.transpose() * scaled) : scaled;
}

VectorXd Frame::gradient(const VectorXd& slopes) const {
  return (rotated() ? VectorXd(rotation * slopes) : slopes).cwiseQuotient(units);
}

VectorXd Frame::slopes(const VectorXd& gradient) const {
  const VectorXd scaled = gradient.cwiseProduct(units);
  return rotated() ? VectorXd(rotation.transpose() * scaled) : scaled;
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
  const Index order = archive.length(rotation.rows(), size());
  archive.require(order == 0 || order == size());
  rotation.resize(order, order);
  archive.fixed(units, rotation, curvatures);
}

Reading::Reading(Index n) : frame{VectorXd::Ones(n), {}, VectorXd::Ones(n)} { clear(); }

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
