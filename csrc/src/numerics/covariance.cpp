#include "numerics/covariance.hpp"

#include "base/constants.hpp"
#include "base/dispatch.hpp"
#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// With columns of length 1, an eigenvalue below this is within the error of differences.
constexpr double kSingular = 1e-12;
// A variable is undetermined if it has this share in such an eigenvector.
constexpr double kInvolved = 1e-3;

// Replaces the matrix by `times` its inverse, unless it is near singular. `work` is 2 n^2 doubles.
template <class Size>
bool invert(Size order, double* matrix, double times, double singular, double* work) {
  const Index n = order;
  const auto inner = [](const double* a, const double* b, Index size) {
    double sum = 0;
    for (Index k = 0; k < size; ++k) sum += a[k] * b[k];
    return sum;
  };
  // matrix = L D L'. The rows of L are in `a`, and those of L D in `b`, with 1 / D on its diagonal.
  double *a = work, *b = work + n * n;
  PYDFO_UNROLL
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) {
      b[i * n + j] = matrix[i * n + j] - inner(b + i * n, a + j * n, j);
      a[i * n + j] = b[i * n + j] * b[j * n + j];
    }
    const double pivot = matrix[i * n + i] - inner(a + i * n, b + i * n, i);
    if (!(pivot > 100 * singular * matrix[i * n + i] && std::isnormal(pivot))) return false;
    b[i * n + i] = 1 / pivot;
  }
  // From its diagonal on, row j of `a` becomes column j of 1 / L, and that of `b` the same over D.
  PYDFO_UNROLL
  for (Index j = 0; j < n; ++j) {
    a[j * n + j] = 1;
    for (Index i = j + 1; i < n; ++i) {
      a[j * n + i] = -inner(a + i * n + j, a + j * n + j, i - j);
      b[j * n + i] = a[j * n + i] * b[i * n + i];
    }
    const double diagonal = inner(a + j * n + j, b + j * n + j, n - j);
    if (!(diagonal * matrix[j * n + j] * singular < 1)) return false;
  }
  PYDFO_UNROLL
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      matrix[i * n + j] = matrix[j * n + i] = times * inner(b + i * n + i, a + j * n + i, n - i);
    }
  }
  return true;
}

}  // namespace

NormalInverse::NormalInverse(Index n) : n_(n), scales_(n), factor_(2 * n * n), undetermined_(n) {}

void NormalInverse::to_covariance(double* matrix, double cost, Index residuals, const char* fixed,
                                  double error) {
  const Index n = n_, free = fixed ? std::count(fixed, fixed + n, 0) : n;
  const double variance = 2 * cost / static_cast<double>(residuals - free);
  singular_ = std::max(kSingular, error);
  if (free == n && residuals > n && invert_definite(matrix, variance)) {
    std::fill(undetermined_.begin(), undetermined_.end(), 0);
    return;
  }
  for (Index i = 0; i < n; ++i) {
    const bool moves = !(fixed && fixed[i]), felt = std::isnormal(matrix[i * n + i]);
    scales_[i] = moves && felt ? 1 / std::sqrt(matrix[i * n + i]) : 0;
    undetermined_[i] = moves && !felt;
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      double& entry = matrix[i * n + j];
      entry = i == j ? 1 : scales_[i] > 0 && scales_[j] > 0 ? entry * scales_[i] * scales_[j] : 0;
    }
  }
  if (!invert_definite(matrix, 1)) invert_singular(matrix);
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

// A size that the compiler knows keeps everything in registers, which a batch of small fits feels.
bool NormalInverse::invert_definite(double* matrix, double times) {
  double small[2 * 4 * 4];
  if (n_ == 2) return invert(std::integral_constant<Index, 2>(), matrix, times, singular_, small);
  if (n_ == 3) return invert(std::integral_constant<Index, 3>(), matrix, times, singular_, small);
  if (n_ == 4) return invert(std::integral_constant<Index, 4>(), matrix, times, singular_, small);
  return invert(n_, matrix, times, singular_, factor_.data());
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
