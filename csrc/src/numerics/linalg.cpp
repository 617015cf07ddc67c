#include "numerics/linalg.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

#include "numerics/vectors.hpp"

namespace pydfo::detail {

Matrix to_matrix(const MatrixRef& matrix) {
  Matrix copy(matrix.rows(), matrix.cols());
  Eigen::Map<RowMatrixXd>(copy.data(), copy.rows(), copy.cols()) = matrix;
  return copy;
}

MatrixXd product(const MatrixRef& a, const MatrixRef& b) { return a * b; }

MatrixXd transposed_product(const MatrixRef& a, const MatrixRef& b) { return a.transpose() * b; }

SymmetricEigen symmetric_eigen(const MatrixRef& matrix) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

bool cholesky_in_place(MatrixXd& matrix) {
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factor(matrix);
  matrix.triangularView<Eigen::StrictlyUpper>().setZero();
  return factor.info() == Eigen::Success && matrix.diagonal().allFinite();
}

MatrixXd invert_lower(const MatrixRef& lower) {
  const Index n = lower.rows();
  MatrixXd inverse = MatrixXd::Identity(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index k = j; k < n; ++k) {
      const double entry = inverse(k, j) /= lower(k, k);
      add_scaled(-entry, lower.col(k).data() + k + 1, n - k - 1, inverse.col(j).data() + k + 1);
    }
  }
  return inverse;
}

MatrixXd solve_lower(const MatrixRef& lower, const MatrixRef& right) {
  return lower.triangularView<Eigen::Lower>().solve(right);
}

MatrixXd solve_lower_transposed(const MatrixRef& lower, const MatrixRef& right) {
  return lower.triangularView<Eigen::Lower>().transpose().solve(right);
}

MatrixXd solve(const MatrixRef& matrix, const MatrixRef& right) {
  return Eigen::PartialPivLU<MatrixXd>(matrix).solve(right);
}

}  // namespace pydfo::detail
