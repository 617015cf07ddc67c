// The coordinates in which the residuals bend equally in every direction.
#pragma once

#include "numerics/linalg.hpp"

namespace pydfo::detail::residuals {

// x = centre + axes z.
struct Frame {
  explicit Frame(const VectorXd& lengths)
      : axes(lengths.asDiagonal()), inverse(lengths.cwiseInverse().asDiagonal()) {}

  // The new axes are the columns of `rotation`, in the old coordinates, times `factors`.
  void turn(const MatrixXd& rotation, const VectorXd& factors) {
    axes = product(axes, rotation) * factors.asDiagonal();
    inverse = factors.cwiseInverse().asDiagonal() * transposed_product(rotation, inverse);
  }
  void zoom(double factor) { axes *= factor, inverse /= factor; }
  // How far each variable moves within the unit ball.
  VectorXd reach() const { return axes.rowwise().stableNorm(); }

  MatrixXd axes, inverse;
};

}  // namespace pydfo::detail::residuals
