#include "driver/fit_report.hpp"

#include "method/feasible_set.hpp"
#include "numerics/covariance.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The noise that the method has measured counts as this many degrees of freedom.
constexpr double kBorrowedFreedom = 4;
// In a direction without effect, errors give the Jacobian a singular value of about sqrt(m) of
// their own. One that is determined has this many times that, and so many more.
constexpr double kResolved = 1.2, kMargin = 2;
// A variable takes no part in a direction that moves it by less than this share, for its size.
constexpr double kInvolved = 1e-3;
// Smooth errors in the Jacobian escape its model. So a variable is also lost if its deviation is
// this many times its size, because others can undo all but this share of its effect.
constexpr double kVague = 100, kCollinear = 1e-4;

double least_singular_value(Index m) { return kResolved * std::sqrt(m) + kMargin; }

// Noise makes a singular Jacobian look regular. So its directions are weighed against their errors,
// and a variable is lost if most of its variance comes from those that are not determined.
std::vector<bool> lost_in_errors(const MatrixXd& jacobian, MatrixXd root, const MatrixXd* moves,
                                 const VectorXd& sizes) {
  const Index m = jacobian.rows(), n = jacobian.cols();
  std::vector<bool> lost(sizes.size());
  if (!cholesky_in_place(root)) return lost;
  const MatrixXd whitened = solve_lower(root, jacobian.transpose());
  const MatrixXd normal = product(whitened, whitened.transpose());
  const double least = square(least_singular_value(m));
  if (MatrixXd beyond = normal - least * MatrixXd::Identity(n, n); cholesky_in_place(beyond)) {
    return lost;
  }
  const SymmetricEigen eigen = symmetric_eigen(normal);
  MatrixXd directions = solve_lower_transposed(root, eigen.vectors);
  if (moves) directions = product(*moves, directions);
  VectorXd known = VectorXd::Zero(sizes.size()), unknown = known;
  for (Index k = 0; k < n; ++k) {
    const VectorXd variances = directions.col(k).cwiseAbs2() / std::max(eigen.values[k], least);
    const Eigen::ArrayXd shares = directions.col(k).cwiseQuotient(sizes).cwiseAbs();
    if (eigen.values[k] > least) known += variances;
    if (eigen.values[k] <= least)
      unknown += (shares > kInvolved * shares.maxCoeff()).select(variances, 0);
  }
  for (Index i = 0; i < sizes.size(); ++i) lost[i] = unknown[i] > known[i];
  return lost;
}

}  // namespace

MeanResiduals::MeanResiduals(VectorXd its_mean, VectorXd its_errors, double its_noise,
                             const Cost& price)
    : mean(std::move(its_mean)), errors(std::move(its_errors)), noise(its_noise) {
  cost = price(mean), bias = 0;
  double variance = 0;
  for (Index j = 0; j < mean.size(); ++j) {
    const double own = price.weight(mean[j]) * square(errors[j]);
    bias += own / 2;
    variance += square(price.term(mean[j]).slope * errors[j]) + square(own) / 2;
  }
  cost_error = std::sqrt(variance);
}

std::optional<MeanOutputs> average_outputs(const Evaluations& repeats, Index first, Index size,
                                           double noise) {
  VectorXd mean, scatter;
  double count = 0;
  for (Index k = 0; k < repeats.size(); ++k) {
    if (repeats[k].value == kFailed) continue;
    const auto residuals = as_eigen(VectorView(repeats[k].outputs.data() + first, size));
    if (count++ == 0) mean = residuals, scatter = VectorXd::Zero(mean.size());
    scatter += (residuals - mean).cwiseAbs2() * ((count - 1) / count);
    mean += (residuals - mean) / count;
  }
  if (count == 0) return {};
  const double borrowed = noise > 0 ? kBorrowedFreedom : 0, freedom = count - 1 + borrowed;
  if (borrowed > 0) scatter.array() += borrowed * square(noise);
  if (freedom > 0) scatter /= freedom;
  const double widening = freedom > 0 ? student_factor(freedom) : 0;
  return MeanOutputs{mean, widening * (scatter / count).cwiseSqrt(), std::sqrt(scatter.mean())};
}

void report_derivatives(const std::optional<composite::Linearisation>& linear,
                        const Problem& problem, const Cost& cost, LeastSquaresResult& result) {
  const Index m = length(result.fun), n = problem.n, all = problem.dimension;
  result.jac = Matrix(m, all), result.covariance = Matrix(all, all);
  result.undetermined.assign(all, false);
  MatrixXd jacobian = MatrixXd::Constant(m, n, kNaN), covariance = MatrixXd::Constant(n, n, kNaN);
  std::vector<bool> lost(n);
  if (linear) {
    MatrixXd weighted = jacobian = linear->jacobian;
    for (Index j = 0; j < m && !cost.linear(); ++j) {
      weighted.row(j) *= std::max(cost.term(result.fun[j]).bend, kEpsilon);
    }
    VectorXd sizes = 10 * as_eigen(problem.scale);
    for (Index i = 0; i < n; ++i) sizes[i] += std::abs(result.x[problem.free[i]] - problem.x0[i]);
    // Linear equalities leave only some moves.
    const MatrixXd moves =
        problem.constraints ? MatrixXd(sizes.asDiagonal() * problem.constraints->directions(sizes))
                            : MatrixXd();
    const bool reduced = problem.constraints && moves.cols() < n;
    const auto reduce = [&](const MatrixXd& form) {
      return reduced ? transposed_product(moves, product(form, moves)) : form;
    };
    covariance = transposed_product(weighted, jacobian);
    // A column that is nothing but errors would pass some of them on to the others.
    for (Index i = 0; i < n && !reduced; ++i) {
      if (jacobian.col(i).norm() >= least_singular_value(m) * std::sqrt(linear->covariance(i, i)))
        continue;
      covariance.row(i).setZero(), covariance.col(i).setZero();
    }
    covariance = reduce(covariance);
    NormalInverse inverse(covariance.rows());
    inverse.to_covariance(covariance.data(), result.cost, m);
    lost = lost_in_errors(reduced ? product(jacobian, moves) : jacobian, reduce(linear->covariance),
                          reduced ? &moves : nullptr, sizes);
    if (reduced) covariance = product(product(moves, covariance), moves.transpose());
    for (Index i = 0; i < n && !reduced; ++i) {
      const double alone = 2 * result.cost / (m - n) / weighted.col(i).dot(jacobian.col(i));
      const double most = std::max(square(kVague * sizes[i]), alone / square(kCollinear));
      lost[i] = lost[i] || inverse.undetermined(i) || (m > n && covariance(i, i) > most);
    }
    covariance = covariance.array().isNaN().select(kInfinity, covariance);
  }
  for (Index i = 0; i < n; ++i) {
    const Index own = problem.free[i];
    for (Index j = 0; j < m; ++j) result.jac(j, own) = jacobian(j, i);
    for (Index k = 0; k < n; ++k) {
      result.covariance(own, problem.free[k]) = lost[i] || lost[k] ? kInfinity : covariance(i, k);
    }
    if (lost[i]) result.undetermined[own] = true, result.x_error[own] = kInfinity;
  }
}

}  // namespace pydfo::detail
