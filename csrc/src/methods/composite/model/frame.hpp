// The coordinates in which the outputs bend equally in every direction.
#pragma once

#include "method/feasible_set.hpp"

namespace pydfo::detail::composite {

// x = centre + axes z. Each linear equality takes an axis away.
struct Frame {
  Frame(const Problem& problem, const VectorXd& lengths)
      : axes(problem.constraints ? problem.constraints->directions(lengths)
                                 : MatrixXd::Identity(problem.n, problem.n)),
        inverse(axes.transpose() * lengths.cwiseInverse().asDiagonal()) {
    axes = lengths.asDiagonal() * axes;
  }

  Index dimension() const { return axes.cols(); }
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

}  // namespace pydfo::detail::composite
