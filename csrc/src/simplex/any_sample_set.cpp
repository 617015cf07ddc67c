// The simplex gradient and its error for a sample set whose factors are not known.
#include <optional>

#include "base/checks.hpp"
#include "base/constants.hpp"
#include "numerics/linalg.hpp"
#include "numerics/random.hpp"
#include "pydfo/simplex/sample_set.hpp"

namespace pydfo::simplex {

using namespace detail;

namespace {

// A solution this much larger than its right-hand side, after scaling, has no correct digit.
constexpr double kSingularGrowth = 0.01 / kEpsilon;

// S^-T right, or nothing if S is singular. The units of the variables play no part in that verdict.
std::optional<MatrixXd> solve_transposed(MatrixView S, const MatrixXd& right) {
  const Index n = S.rows(), count = right.cols();
  MatrixXd system = Eigen::Map<const MatrixXd>(S.data(), n, n);
  VectorXd units(n);
  for (Index i = 0; i < n; ++i) system.col(i) /= units[i] = system.col(i).cwiseAbs().maxCoeff();
  MatrixXd sides(n, count + 1);
  sides.leftCols(count) = right;
  Random random;
  for (Index j = 0; j < n; ++j) {
    sides(j, count) = random.normal() * system.row(j).cwiseAbs().maxCoeff();
  }
  MatrixXd solution = solve(system, sides);
  if (!(solution.col(count).norm() < kSingularGrowth)) return std::nullopt;
  for (Index i = 0; i < n; ++i) {
    if (system.row(i).isZero(0)) return std::nullopt;
    solution.row(i) /= units[i];
  }
  return solution.leftCols(count);
}

}  // namespace

Vector simplex_gradient(MatrixView S, VectorView differences) {
  check_square("S", S);
  check_vector("differences", differences, S.rows());
  const auto gradient = solve_transposed(S, as_eigen(differences));
  if (!gradient) fail("S is singular: its columns must span every direction");
  return {gradient->data(), gradient->data() + gradient->size()};
}

// |S^-T (s' H s / 2)|^2 + noise^2 |S^-1|_F^2 + noise^2 |S^-T 1|^2.
double expected_error(MatrixView S, MatrixView hessian, double noise) {
  check_square("S", S);
  check_hessian(hessian);
  check_not_negative("noise", noise);
  const Index n = S.rows();
  if (hessian.rows() != n) {
    fail("hessian has ", hessian.rows(), " rows and S has ", n, ": their shapes must agree");
  }
  const MatrixXd columns = as_eigen(S), curved = product(as_eigen(hessian), columns);
  MatrixXd terms = MatrixXd::Zero(n, n + 2);
  for (Index j = 0; j < n; ++j) {
    terms(j, j) = terms(j, n) = noise;
    terms(j, n + 1) = columns.col(j).dot(curved.col(j)) / 2;
  }
  const auto errors = solve_transposed(S, terms);
  return errors ? errors->squaredNorm() : kInfinity;
}

}  // namespace pydfo::simplex
