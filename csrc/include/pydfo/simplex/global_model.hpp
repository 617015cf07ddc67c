// A smooth model of scattered evaluations, from which to take Hessians.
#pragma once

#include <functional>

#include "pydfo/types.hpp"

namespace pydfo::simplex {

// Replaces the lower triangle of a column-major n-by-n matrix with its Cholesky factor, as LAPACK's
// dpotrf does, and returns whether the matrix was positive definite.
using Cholesky = std::function<bool(double* matrix, Index n)>;

// m(x) = sum_i w_i |x - x_i|^3 + a linear function, with (K + smoothing I) w + linear = values.
//
// Points within a millionth of the cloud's radius of each other count as repeats of one point. If
// the points lie in a subspace, the linear part has no slope across it.
class GlobalModel {
 public:
  // At least n + 1 points, one per row. Nearly all the time goes to one factorisation, for which
  // `cholesky` may supply a tuned routine. Bad arguments throw std::invalid_argument.
  GlobalModel(MatrixView points, VectorView values, double smoothing = 0,
              const Cholesky& cholesky = {});

  Index dimension() const { return static_cast<Index>(centre_.size()); }

  double operator()(VectorView x) const;
  Vector gradient(VectorView x) const;
  Matrix hessian(VectorView x) const;

 private:
  Vector normalised(VectorView x) const;

  // The model is held in the coordinates (x - centre) / radius.
  Vector centre_;
  double radius_ = 1;
  Matrix nodes_;  // One row per variable.
  Vector weights_, slope_;
  double level_ = 0;
};

}  // namespace pydfo::simplex
