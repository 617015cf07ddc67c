// The covariance of fitted variables, from the normal equations.
#pragma once

#include "pydfo/types.hpp"

namespace pydfo::detail {

// Reuses its storage, for a batch.
class NormalInverse {
 public:
  explicit NormalInverse(Index n);

  // Replaces the n x n `matrix`, J'J, by the covariance as SciPy's curve_fit has it, given the cost
  // and the number of residuals. A variable that J cannot determine gets infinity in its row and
  // column, and one that is `fixed` zero. With no residual to spare, all the rest are infinite too.
  // `error` is the square of the relative error in J's columns, if that is unusually large.
  void to_covariance(double* matrix, double cost, Index residuals, const char* fixed = nullptr,
                     double error = 0);
  // Of the last call.
  bool undetermined(Index i) const { return undetermined_[i]; }

 private:
  bool invert_definite(double* matrix, double times);
  void invert_singular(double* matrix);

  Index n_;
  double singular_ = 0;
  Vector scales_, factor_;
  std::vector<char> undetermined_;
};

}  // namespace pydfo::detail
