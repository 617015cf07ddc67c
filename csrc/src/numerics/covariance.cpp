#include "numerics/covariance.hpp"

#include "base/constants.hpp"
#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// With columns of length 1, an eigenvalue below this is within the error of differences.
constexpr double kSingular = 1e-12;
// A variable is undetermined if it has this share in such an eigenvector.
constexpr double kInvolved = 1e-3;

}  // namespace

NormalInverse::NormalInverse(Index n) : n_(n), scales_(n), root_(n * n), undetermined_(n) {}

void NormalInverse::to_covariance(double* matrix, double cost, Index residuals, const char* fixed,
                                  double error) {
  singular_ = std::max(kSingular, error);
  // A size that the compiler knows unrolls the loops, which a batch of small fits feels.
  if (n_ == 2) return convert<2>(matrix, cost, residuals, fixed);
  if (n_ == 3) return convert<3>(matrix, cost, residuals, fixed);
  if (n_ == 4) return convert<4>(matrix, cost, residuals, fixed);
  convert<0>(matrix, cost, residuals, fixed);
}

template <Index kSize>
void NormalInverse::convert(double* matrix, double cost, Index residuals, const char* fixed) {
  const Index n = kSize > 0 ? kSize : n_;
  Index free = 0;
  for (Index i = 0; i < n; ++i) {
    const bool moves = !(fixed && fixed[i]), felt = std::isnormal(matrix[i * n + i]);
    scales_[i] = moves && felt ? 1 / std::sqrt(matrix[i * n + i]) : 0;
    undetermined_[i] = moves && !felt;
    free += moves;
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      double& entry = matrix[i * n + j];
      entry = i == j ? 1 : scales_[i] > 0 && scales_[j] > 0 ? entry * scales_[i] * scales_[j] : 0;
    }
  }
  if (!invert_definite<kSize>(matrix)) invert_singular(matrix);
  const double variance = 2 * cost / static_cast<double>(residuals - free);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      double& entry = matrix[i * n + j];
      if (fixed && (fixed[i] || fixed[j])) {
        entry = 0;
      } else if (residuals <= free || undetermined_[i] || undetermined_[j]) {
        entry = kInfinity;
      } else {
        entry *= scales_[i] * scales_[j] * variance;
      }
    }
  }
}

// The rows of root_ become those of the Cholesky factor, and then the columns of its inverse.
template <Index kSize>
bool NormalInverse::invert_definite(double* matrix) {
  const Index n = kSize > 0 ? kSize : n_;
  const auto inner = [](const double* a, const double* b, Index size) {
    double sum = 0;
    for (Index k = 0; k < size; ++k) sum += a[k] * b[k];
    return sum;
  };
  for (Index i = 0; i < n; ++i) {
    double* row = &root_[i * n];
    for (Index j = 0; j < i; ++j) {
      row[j] = (matrix[i * n + j] - inner(row, &root_[j * n], j)) * root_[j * n + j];
    }
    const double pivot = 1 - inner(row, row, i);
    if (!(pivot > 100 * singular_)) return false;
    row[i] = 1 / std::sqrt(pivot);
  }
  for (Index j = 0; j < n; ++j) {
    double* column = &root_[j * n];  // From entry j on, which the factor does not need.
    for (Index i = j + 1; i < n; ++i) {
      column[i] = -inner(&root_[i * n + j], column + j, i - j) * root_[i * n + i];
    }
    if (inner(column + j, column + j, n - j) * singular_ > 1) return false;
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      matrix[i * n + j] = matrix[j * n + i] = inner(&root_[i * n + i], &root_[j * n + i], n - i);
    }
  }
  return true;
}

void NormalInverse::invert_singular(double* matrix) {
  Eigen::Map<MatrixXd> normal(matrix, n_, n_);
  SymmetricEigen eigen = symmetric_eigen(normal);
  VectorXd involvement = VectorXd::Zero(n_);
  for (Index k = 0; k < n_; ++k) {
    const bool regular = eigen.values[k] > singular_;
    if (!regular) involvement += eigen.vectors.col(k).cwiseAbs2();
    eigen.vectors.col(k) *= regular ? 1 / std::sqrt(eigen.values[k]) : 0;
  }
  for (Index i = 0; i < n_; ++i) undetermined_[i] |= !(involvement[i] < square(kInvolved));
  normal = product(eigen.vectors, eigen.vectors.transpose());
}

}  // namespace pydfo::detail
