#include "methods/maps/sequences/skew.hpp"

#include <cmath>
#include <complex>

#include "base/constants.hpp"

namespace pydfo::detail {
namespace {

using Complex = std::complex<double>;

// Areas this close, relatively, count as equal, so that their planes may be mixed.
constexpr double kEqualAreas = 1e-12;

// Householder reduction: replaces the matrix with the tridiagonal Q' matrix Q, and returns Q.
MatrixXd tridiagonalize(MatrixXd& matrix) {
  const Index size = matrix.rows();
  MatrixXd basis = MatrixXd::Identity(size, size);
  for (Index k = 0; k + 2 < size; ++k) {
    if (matrix.col(k).tail(size - k - 2).norm() <= kEpsilon) continue;
    VectorXd normal = matrix.col(k);
    normal.head(k + 1).setZero();
    normal[k + 1] += std::copysign(normal.norm(), normal[k + 1]);
    const double weight = 2 / normal.squaredNorm();
    const VectorXd image = weight * product(matrix, normal);
    const VectorXd turned = weight * product(basis, normal);
    for (Index j = k; j < size; ++j) {
      matrix.col(j) += image[j] * normal - normal[j] * image;
      basis.col(j) -= normal[j] * turned;
    }
  }
  return basis;
}

// A skew tridiagonal matrix has the eigenvalues of the symmetric one with the same subdiagonal,
// times i. The even entries of an eigenvector give one axis and the odd entries the other.
SkewPlanes tridiagonal_planes(const MatrixXd& matrix) {
  const Index size = matrix.rows();
  MatrixXd symmetric = MatrixXd::Zero(size, size);
  for (Index i = 1; i < size; ++i) symmetric(i, i - 1) = matrix(i, i - 1);
  const SymmetricEigen eigen = symmetric_eigen(symmetric);
  const double rounding = 4 * size * kEpsilon * eigen.values[size - 1];
  const Index count = (eigen.values.tail(size / 2).array() > rounding).count();

  SkewPlanes planes{eigen.values.tail(count).reverse(), MatrixXd::Zero(size, 2 * count)};
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < size; ++i) {
      planes.axes(i, 2 * j + i % 2) = (i % 4 < 2 ? 1 : -1) * eigen.vectors(i, size - 1 - j);
    }
  }
  // Rounding tilts the axes of small areas; those of large ones come first and are kept.
  for (Index j = 0; j < 2 * count; ++j) {
    auto axis = planes.axes.col(j);
    for (Index k = j % 2; k < j; k += 2) axis -= axis.dot(planes.axes.col(k)) * planes.axes.col(k);
    axis.normalize();
  }
  return planes;
}

// Plane j as the complex vector a + ib. Unitary mixtures of planes of equal area are such planes.
Complex entry(const MatrixXd& axes, Index row, Index plane) {
  return {axes(row, 2 * plane), axes(row, 2 * plane + 1)};
}

void set_entry(MatrixXd& axes, Index row, Index plane, Complex value) {
  axes(row, 2 * plane) = value.real();
  axes(row, 2 * plane + 1) = value.imag();
}

// The first coordinate that planes [first, last) hold a good part of.
Index pivot_row(const MatrixXd& axes, Index first, Index last) {
  const VectorXd shares = axes.middleCols(2 * first, 2 * (last - first)).rowwise().squaredNorm();
  const double enough = 0.4 * shares.maxCoeff();
  Index row = 0;
  while (shares[row] < enough) ++row;
  return row;
}

// Mixes planes [first, last) so that the first axis of the first takes all of the pivot coordinate.
void align_first(MatrixXd& axes, Index first, Index last) {
  const Index pivot = pivot_row(axes, first, last);
  for (Index other = first + 1; other < last; ++other) {
    if (std::abs(entry(axes, pivot, other)) <= kEpsilon) continue;
    const double length =
        std::sqrt(std::norm(entry(axes, pivot, first)) + std::norm(entry(axes, pivot, other)));
    const Complex c = entry(axes, pivot, first) / length, s = entry(axes, pivot, other) / length;
    for (Index row = 0; row < axes.rows(); ++row) {
      const Complex x = entry(axes, row, first), y = entry(axes, row, other);
      set_entry(axes, row, first, std::conj(c) * x + std::conj(s) * y);
      set_entry(axes, row, other, c * y - s * x);
    }
  }
  const Complex turn = std::conj(entry(axes, pivot, first)) / std::abs(entry(axes, pivot, first));
  for (Index row = 0; row < axes.rows(); ++row) {
    set_entry(axes, row, first, turn * entry(axes, row, first));
  }
}

}  // namespace

SkewPlanes skew_planes(MatrixXd matrix) {
  const double scale = matrix.cwiseAbs().maxCoeff();
  if (scale == 0) return {};
  matrix /= scale;
  const MatrixXd basis = tridiagonalize(matrix);
  SkewPlanes planes = tridiagonal_planes(matrix);
  planes.areas *= scale;
  planes.axes = product(basis, planes.axes);

  const Index count = planes.areas.size();
  for (Index first = 0, last = 0; first < count;) {
    while (last < count && planes.areas[last] >= (1 - kEqualAreas) * planes.areas[first]) ++last;
    for (; first < last; ++first) align_first(planes.axes, first, last);
  }
  return planes;
}

}  // namespace pydfo::detail
