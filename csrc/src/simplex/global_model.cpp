// The cubic kernel is positive definite on weights orthogonal to the linear functions. Projecting
// those out leaves a Cholesky factorisation, at half the cost of solving the saddle-point system.
#include "pydfo/simplex/global_model.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/checks.hpp"
#include "base/constants.hpp"
#include "base/dispatch.hpp"
#include "numerics/linalg.hpp"
#include "numerics/random.hpp"

namespace pydfo::simplex {

using namespace detail;

namespace {

constexpr Index kMostPoints = Index{1} << 14;  // The kernel matrix then takes 2 GiB.
constexpr double kCoincident = 1e-6;  // The cube of a shorter distance is lost to rounding.
constexpr double kDependent = 1e-10;  // What is left of a coordinate that the others determine.
constexpr double kRidgeGrowth = 100;  // After a failed factorisation: retries against accuracy.

// Distinct points, one per row, with the mean and the number of the values at each.
struct Nodes {
  MatrixXd points;
  VectorXd values, counts;
};

// Sorting along a random direction brings every point near its repeats.
Nodes merge_repeats(const MatrixXd& points, VectorView values) {
  const Index count = points.rows(), n = points.cols();
  Random random;
  VectorXd direction(n), heights = VectorXd::Zero(count);
  for (Index k = 0; k < n; ++k) direction[k] = random.normal();
  for (Index k = 0; k < n; ++k) heights += direction[k] * points.col(k);
  const double window = kCoincident * direction.norm();
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return heights[a] < heights[b]; });

  Nodes nodes{MatrixXd::Zero(count, n), VectorXd::Zero(count), VectorXd::Zero(count)};
  std::vector<bool> taken(count);
  Index size = 0;
  for (Index a = 0; a < count; ++a) {
    if (taken[a]) continue;
    for (Index b = a; b < count && heights[order[b]] - heights[order[a]] <= window; ++b) {
      if (taken[b] || (points.row(order[b]) - points.row(order[a])).norm() > kCoincident) continue;
      taken[b] = true;
      const double share = 1 / ++nodes.counts[size];
      nodes.points.row(size) += share * (points.row(order[b]) - nodes.points.row(size));
      nodes.values[size] += share * (values[order[b]] - nodes.values[size]);
    }
    ++size;
  }
  return {nodes.points.topRows(size), nodes.values.head(size), nodes.counts.head(size)};
}

// An orthonormal basis of the linear functions on the points, the constant first.
MatrixXd linear_basis(const MatrixXd& points) {
  MatrixXd basis(points.rows(), points.cols() + 1);
  basis.col(0).setConstant(1 / std::sqrt(static_cast<double>(points.rows())));
  Index rank = 1;
  for (Index k = 0; k < points.cols(); ++k) {
    VectorXd column = points.col(k);
    for (int pass = 0; pass < 2; ++pass) {
      for (Index j = 0; j < rank; ++j) column -= basis.col(j).dot(column) * basis.col(j);
    }
    if (column.norm() > kDependent * points.col(k).norm()) basis.col(rank++) = column.normalized();
  }
  return basis.leftCols(rank);
}

// From x, whose entries are `stride` apart, to `count` points stored likewise.
PYDFO_VECTORIZED void distances(const double* points, Index count, Index n, Index stride,
                                const double* x, Index x_stride, double* __restrict result) {
  std::fill_n(result, count, 0.0);
  for (Index k = 0; k < n; ++k) {
    const double entry = x[k * x_stride], *coordinate = points + k * stride;
    for (Index i = 0; i < count; ++i) {
      result[i] += (coordinate[i] - entry) * (coordinate[i] - entry);
    }
  }
  for (Index i = 0; i < count; ++i) result[i] = std::sqrt(result[i]);
}

Eigen::ArrayXd distances(const Matrix& nodes, const Vector& x) {
  Eigen::ArrayXd result(nodes.cols());
  distances(nodes.data(), nodes.cols(), nodes.rows(), nodes.cols(), x.data(), 1, result.data());
  return result;
}

// The lower triangle of matrix -= a b' + b a', for a and b of `rank` columns.
PYDFO_VECTORIZED void subtract_symmetric(const double* a, const double* b, Index size, Index rank,
                                         double* __restrict matrix) {
  for (Index j = 0; j < size; ++j) {
    for (Index k = 0; k < rank; ++k) {
      const double *ak = a + k * size, *bk = b + k * size;
      for (Index i = j; i < size; ++i) matrix[j * size + i] -= ak[i] * bk[j] + bk[i] * ak[j];
    }
  }
}

// result += factors column', for `rank` factors that are `size` apart.
PYDFO_VECTORIZED void add_outer(const double* column, const double* factors, Index size, Index rank,
                                double* __restrict result) {
  for (Index k = 0; k < rank; ++k) {
    for (Index i = 0; i < size; ++i) result[k * size + i] += column[i] * factors[k * size];
  }
}

// Fills `system` with K + diag(ridge) on the complement of the basis Q, and the identity on Q.
// Returns (K + diag(ridge)) Q.
MatrixXd build_system(const MatrixXd& points, const VectorXd& ridge, const MatrixXd& basis,
                      MatrixXd& system) {
  const Index size = points.rows(), rank = basis.cols();
  MatrixXd image = MatrixXd::Zero(size, rank);
  for (Index j = 0; j < size; ++j) {
    distances(points.data(), size, points.cols(), size, &points(j, 0), size, &system(0, j));
    system.col(j) = system.col(j).array().cube();
    system(j, j) = ridge[j];
    add_outer(&system(0, j), &basis(j, 0), size, rank, image.data());
  }
  MatrixXd inner = transposed_product(basis, image);
  inner.diagonal().array() += 1 + ridge.maxCoeff();
  const MatrixXd update = image - product(basis, inner) / 2;
  subtract_symmetric(basis.data(), update.data(), size, rank, system.data());
  return image;
}

VectorXd without_linear_part(const MatrixXd& basis, const VectorXd& vector) {
  return vector - product(basis, transposed_product(basis, vector));
}

// The shortest slope with coordinates * slope = target.
VectorXd shortest_slope(const MatrixXd& coordinates, const VectorXd& target) {
  if (coordinates.rows() == 0) return VectorXd::Zero(coordinates.cols());
  if (coordinates.rows() == coordinates.cols()) return solve(coordinates, target);
  const MatrixXd transposed = coordinates.transpose();
  return product(transposed, solve(product(coordinates, transposed), target));
}

void check_data(MatrixView points, VectorView values, double smoothing) {
  if (points.cols() < 1 || points.rows() <= points.cols()) {
    fail("points has shape (", points.rows(), ", ", points.cols(),
         "): give one point per row, and at least one more point than there are variables");
  }
  if (points.rows() > kMostPoints) {
    fail("points has ", points.rows(), " rows: the limit is ", kMostPoints,
         "; keep those nearest to where the model is needed");
  }
  check_finite("points", points);
  check_vector("values", values, points.rows());
  check_not_negative("smoothing", smoothing);
}

}  // namespace

GlobalModel::GlobalModel(MatrixView points, VectorView values, double smoothing,
                         const Cholesky& cholesky) {
  check_data(points, values, smoothing);
  const Index n = points.cols();
  MatrixXd cloud = as_eigen(points);
  for (Index k = 0; k < n; ++k) {
    centre_.push_back(cloud.col(k).minCoeff() / 2 + cloud.col(k).maxCoeff() / 2);
    cloud.col(k).array() -= centre_[k];
  }
  if (const double extent = cloud.cwiseAbs().maxCoeff(); extent > 0) {
    radius_ = extent * (cloud / extent).rowwise().norm().maxCoeff();
  }
  const Nodes nodes = merge_repeats(cloud / radius_, values);
  const Index size = nodes.points.rows();
  const MatrixXd basis = linear_basis(nodes.points);
  level_ = nodes.values[0];
  const VectorXd heights = nodes.values.array() - level_;

  // Beyond 1 / epsilon^2, more smoothing changes nothing but could overflow.
  const double penalty = std::min(smoothing / radius_ / radius_ / radius_, 1 / kEpsilon / kEpsilon);
  MatrixXd system(size, size), image;
  for (double ridge = kEpsilon * static_cast<double>(size);; ridge *= kRidgeGrowth) {
    if (ridge > 1) fail("cholesky refuses a positive definite matrix: it must act as dpotrf does");
    image = build_system(nodes.points, penalty / nodes.counts.array() + ridge, basis, system);
    if (cholesky ? cholesky(system.data(), size) : cholesky_in_place(system)) break;
  }
  const VectorXd weights = without_linear_part(
      basis,
      solve_lower_transposed(system, solve_lower(system, without_linear_part(basis, heights))));

  // What the kernel leaves of the values is linear: Q' (values - K w) = Q' (level + points slope).
  const VectorXd linear = transposed_product(basis, heights) - transposed_product(image, weights);
  const MatrixXd coordinates = transposed_product(basis, nodes.points);
  const Index rank = basis.cols() - 1;
  const VectorXd slope = shortest_slope(coordinates.bottomRows(rank), linear.tail(rank));
  level_ += (linear[0] - coordinates.row(0).dot(slope)) * basis(0, 0);
  slope_.assign(slope.data(), slope.data() + n);
  weights_.assign(weights.data(), weights.data() + size);
  nodes_ = Matrix(MatrixView(nodes.points.data(), n, size));
}

Vector GlobalModel::normalised(VectorView x) const {
  check_vector("x", x, dimension());
  Vector z(dimension());
  for (Index k = 0; k < dimension(); ++k) z[k] = (x[k] - centre_[k]) / radius_;
  return z;
}

double GlobalModel::operator()(VectorView x) const {
  const Vector z = normalised(x);
  const double kernel = (distances(nodes_, z).cube() * as_eigen(weights_).array()).sum();
  return level_ + (as_eigen(slope_).dot(as_eigen(z)) + kernel);
}

// The gradient of |u|^3 is 3 |u| u.
Vector GlobalModel::gradient(VectorView x) const {
  const Vector z = normalised(x);
  const Eigen::ArrayXd factors = 3 * distances(nodes_, z) * as_eigen(weights_).array();
  Vector result(dimension());
  for (Index k = 0; k < dimension(); ++k) {
    result[k] = (slope_[k] + (factors * (z[k] - as_eigen(nodes_.row(k)).array())).sum()) / radius_;
  }
  return result;
}

// The Hessian of |u|^3 is 3 (|u| I + u u' / |u|), which tends to 0 with u.
Matrix GlobalModel::hessian(VectorView x) const {
  const Vector z = normalised(x);
  const Index n = dimension(), size = nodes_.cols();
  const Eigen::ArrayXd lengths = distances(nodes_, z);
  MatrixXd offsets(size, n), weighted(size, n);
  for (Index k = 0; k < n; ++k) {
    for (Index i = 0; i < size; ++i) {
      offsets(i, k) = z[k] - nodes_(k, i);
      weighted(i, k) = lengths[i] > 0 ? weights_[i] * offsets(i, k) / lengths[i] : 0;
    }
  }
  MatrixXd sum = transposed_product(offsets, weighted);
  sum.diagonal().array() += (lengths * as_eigen(weights_).array()).sum();
  return to_matrix((sum + sum.transpose()) * (1.5 / radius_) / radius_);
}

}  // namespace pydfo::simplex
