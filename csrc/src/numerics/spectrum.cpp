#include "numerics/spectrum.hpp"

#include "base/constants.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail {

Spectrum::Spectrum(const Table& matrix, Index n) : values(n, kNaN), vectors(n, n) {
  const Eigen::Map<const MatrixXd, 0, Eigen::OuterStride<>> view(
      matrix[0], n, n, Eigen::OuterStride<>(matrix.stride()));
  if (!view.allFinite()) return;
  const SymmetricEigen eigen = symmetric_eigen(view);
  for (Index i = 0; i < n; ++i) {
    values[i] = eigen.values[i];
    for (Index j = 0; j < n; ++j) vectors[i][j] = eigen.vectors(i, j);
  }
}

}  // namespace pydfo::detail
