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

struct SymmetricSolver::Work {
  // Its base gives the coefficients only as a copy.
  struct Reduction : Eigen::Tridiagonalization<MatrixXd> {
    using Tridiagonalization::Tridiagonalization;
    double coefficient(Index k) const { return m_hCoeffs[k]; }
  };

  explicit Work(Index n) : reduction(n), solver(n), diagonal(n), below(n > 0 ? n - 1 : 0) {}

  Reduction reduction;
  Eigen::SelfAdjointEigenSolver<MatrixXd> solver;
  VectorXd diagonal, below;
};

SymmetricSolver::SymmetricSolver(Index n)
    : SymmetricEigen{VectorXd(n), MatrixXd(n, n)}, work_(std::make_unique<Work>(n)) {}
SymmetricSolver::~SymmetricSolver() = default;

// Eigen's own compute() takes the same steps, but allocates to undo the reduction, by templates
// that are slow to compile.
bool SymmetricSolver::compute(const MatrixRef& matrix) {
  constexpr Index kCachedColumns = 16;
  const Index n = matrix.rows();
  if (n == 0) return true;
  double scale = 0;
  for (Index j = 0; j < n; ++j) {
    for (Index i = j; i < n; ++i) scale = std::max(scale, std::abs(matrix(i, j)));
  }
  if (scale == 0) scale = 1;
  auto& [reduction, solver, diagonal, below] = *work_;
  const MatrixXd& packed = reduction.compute(matrix / scale).packedMatrix();
  for (Index i = 0; i < n; ++i) diagonal[i] = packed(i, i);
  for (Index i = 1; i < n; ++i) below[i - 1] = packed(i, i - 1);
  solver.computeFromTridiagonal(diagonal, below);
  values = scale * solver.eigenvalues(), vectors = solver.eigenvectors();

  // Reflection k has the normal (1, tail) in the rows from k + 1 on.
  for (Index first = 0; first < n; first += kCachedColumns) {
    for (Index k = n - 2; k >= 0; --k) {
      const double *tail = packed.data() + k * n + k + 2, weight = reduction.coefficient(k);
      for (Index j = first; j < std::min(n, first + kCachedColumns); ++j) {
        double* column = &vectors(k + 1, j);
        const double along = weight * (column[0] + dot(tail, column + 1, n - k - 2));
        column[0] -= along;
        add_scaled(-along, tail, n - k - 2, column + 1);
      }
    }
  }
  return solver.info() == Eigen::Success;
}

SymmetricEigen symmetric_eigen(const MatrixRef& matrix) {
  SymmetricSolver solver(matrix.rows());
  solver.compute(matrix);
  return {std::move(solver.values), std::move(solver.vectors)};
}

void add_outer_products(const MatrixRef& columns, Eigen::Ref<MatrixXd> sum) {
  sum.selfadjointView<Eigen::Lower>().rankUpdate(columns);
}

bool cholesky_in_place(Eigen::Ref<MatrixXd> matrix) {
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factor(matrix);
  matrix.triangularView<Eigen::StrictlyUpper>().setZero();
  return factor.info() == Eigen::Success && matrix.diagonal().allFinite();
}

void cholesky_solve_in_place(const MatrixRef& lower, Eigen::Ref<MatrixXd> right) {
  lower.triangularView<Eigen::Lower>().solveInPlace(right);
  lower.triangularView<Eigen::Lower>().transpose().solveInPlace(right);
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
