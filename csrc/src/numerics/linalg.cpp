#include "numerics/linalg.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace pydfo::detail {

Matrix to_matrix(const MatrixRef& matrix) {
  Matrix copy(matrix.rows(), matrix.cols());
  Eigen::Map<RowMatrixXd>(copy.data(), copy.rows(), copy.cols()) = matrix;
  return copy;
}

SymmetricEigen symmetric_eigen(const MatrixRef& matrix) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

bool cholesky_in_place(MatrixXd& matrix) {
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factor(matrix);
  matrix.triangularView<Eigen::StrictlyUpper>().setZero();
  return factor.info() == Eigen::Success && matrix.diagonal().allFinite();
}

MatrixXd solve_lower(const MatrixRef& lower, const MatrixRef& right) {
  return lower.triangularView<Eigen::Lower>().solve(right);
}

MatrixXd solve_lower_transposed(const MatrixRef& lower, const MatrixRef& right) {
  return lower.triangularView<Eigen::Lower>().transpose().solve(right);
}

// A reflection turns it into the last column, which then goes.
bool exclude_direction(const VectorXd& normal, double least, MatrixXd& basis) {
  VectorXd within = basis.transpose() * normal.stableNormalized();
  if (!(within.norm() > least)) return false;
  const Index last = basis.cols() - 1;
  within.normalize();
  within[last] += within[last] < 0 ? -1 : 1;
  basis -= (basis * within) * (2 / within.squaredNorm() * within).transpose();
  basis.conservativeResize(Eigen::NoChange, last);
  return true;
}

MatrixXd solve(const MatrixRef& matrix, const MatrixRef& right) {
  return Eigen::PartialPivLU<MatrixXd>(matrix).solve(right);
}

}  // namespace pydfo::detail
