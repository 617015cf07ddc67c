// Eigen's decompositions and matrix products, compiled once, and views of the public arrays.
#pragma once

#include <Eigen/Core>
#include <memory>

#include "pydfo/types.hpp"

namespace pydfo::detail {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowMatrixXd = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using MatrixRef = Eigen::Ref<const MatrixXd>;

inline Eigen::Map<const VectorXd> as_eigen(VectorView v) { return {v.data(), v.size()}; }
inline Eigen::Map<const RowMatrixXd> as_eigen(MatrixView m) {
  return {m.data(), m.rows(), m.cols()};
}
Matrix to_matrix(const MatrixRef& matrix);

MatrixXd product(const MatrixRef& a, const MatrixRef& b);             // a b
MatrixXd transposed_product(const MatrixRef& a, const MatrixRef& b);  // a' b

// matrix = vectors diag(values) vectors', with the values increasing. Reads the lower triangle.
struct SymmetricEigen {
  VectorXd values;
  MatrixXd vectors;
};
SymmetricEigen symmetric_eigen(const MatrixRef& matrix);

// The same for many matrices of one order. It allocates only when it is made.
class SymmetricSolver : public SymmetricEigen {
 public:
  explicit SymmetricSolver(Index n);
  ~SymmetricSolver();

  bool compute(const MatrixRef& matrix);  // False if it has not converged.

 private:
  struct Work;
  std::unique_ptr<Work> work_;
};

// Adds columns columns' to the lower triangle of `sum`.
void add_outer_products(const MatrixRef& columns, Eigen::Ref<MatrixXd> sum);

// Replaces a symmetric matrix with its lower Cholesky factor; false if not positive definite.
bool cholesky_in_place(Eigen::Ref<MatrixXd> matrix);
void cholesky_solve_in_place(const MatrixRef& lower, Eigen::Ref<MatrixXd> right);
MatrixXd invert_lower(const MatrixRef& lower);
MatrixXd solve_lower(const MatrixRef& lower, const MatrixRef& right);             // L^-1 right
MatrixXd solve_lower_transposed(const MatrixRef& lower, const MatrixRef& right);  // L'^-1 right

// Takes from the orthonormal columns of `basis` the direction along `normal`. False, with no
// change, unless more than the share `least` of that lies in their span.
bool exclude_direction(const VectorXd& normal, double least, MatrixXd& basis);

// matrix^-1 right, by LU with partial pivoting. Not finite if the matrix is singular.
MatrixXd solve(const MatrixRef& matrix, const MatrixRef& right);

}  // namespace pydfo::detail
