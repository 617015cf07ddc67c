#include "pydfo/simplex/sample_set.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/checks.hpp"
#include "base/constants.hpp"
#include "numerics/difference_steps.hpp"
#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"
#include "simplex/lengths.hpp"
#include "simplex/partition.hpp"

namespace pydfo::simplex {

using namespace detail;

namespace {

constexpr double kLargestRatio = 1e80;  // Of curvature step^2 to noise; its cube must be finite.
constexpr double kAsymmetry = 1e-6;     // Allowed in a Hessian, relative to its largest entry.
constexpr Index kLargestDenseSize = Index{1} << 14;  // 2 GiB as a matrix.

void check_noise_and_step(double noise, double step) {
  check_not_negative("noise", noise);
  if (!(step > 0)) fail("step is ", step, ": it must be positive");
}

void check_limited(double curvature, double noise, double step) {
  if (std::isfinite(step) || (curvature != 0 && noise != 0)) return;
  fail("step is inf and ", noise == 0 ? "noise" : "a curvature",
       " is 0, so nothing sets a length: give a finite step");
}

// curvature step^2 / noise, the one number on which the lengths depend.
double curvature_ratio(double curvature, double noise, double step) {
  if (curvature == 0) return 0;
  if (noise == 0) return 1 / kEpsilon;
  return std::min(curvature / noise * step * step, kLargestRatio);
}

// The step, or the shorter one at which that ratio reaches `most`.
double usable_step(double curvature, double noise, double step, double most) {
  check_limited(curvature, noise, step);
  if (curvature == 0 || noise == 0) return step;
  return std::min(step, std::sqrt(noise) / std::sqrt(curvature) * std::sqrt(most));
}

}  // namespace

void check_hessian(MatrixView hessian) {
  check_square("hessian", hessian);
  const double tolerance = kAsymmetry * as_eigen(hessian).cwiseAbs().maxCoeff();
  for (Index i = 0; i < hessian.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      if (std::abs(hessian(i, j) - hessian(j, i)) <= tolerance) continue;
      fail("hessian is not symmetric: entry [", i, ", ", j, "] is ", hessian(i, j), " and [", j,
           ", ", i, "] is ", hessian(j, i), "; pass the mean of it and its transpose");
    }
  }
}

double forward_step(double curvature, double noise, double step) {
  check_noise_and_step(noise, step);
  if (!std::isfinite(curvature)) fail("curvature is ", curvature, ": it must be finite");
  check_limited(curvature, noise, step);
  if (noise == 0 && curvature != 0) return step * detail::forward_step(1, kEpsilon);
  // By the roots, since the ratio of the two may overflow or vanish.
  return std::min(step,
                  detail::forward_step(curvature, 1) * (curvature == 0 ? 1 : std::sqrt(noise)));
}

Vector forward_steps(VectorView curvatures, double noise, double step) {
  Vector steps;
  for (const double curvature : curvatures) steps.push_back(forward_step(curvature, noise, step));
  return steps;
}

SampleSet::SampleSet(MatrixView hessian, double noise, double step, Partition partition)
    : noise_(noise) {
  check_hessian(hessian);
  check_noise_and_step(noise, step);
  const Index n = hessian.rows();
  const SymmetricEigen eigen = symmetric_eigen(as_eigen(hessian));
  directions_ = Matrix(MatrixView(eigen.vectors.data(), n, n));
  arrange(eigen.values, step, partition);
}

SampleSet::SampleSet(VectorView curvatures, Matrix directions, double noise, double step,
                     Partition partition)
    : directions_(std::move(directions)), noise_(noise) {
  check_noise_and_step(noise, step);
  arrange(curvatures, step, partition);
}

SampleSet SampleSet::from_eigen(VectorView curvatures, MatrixView directions, double noise,
                                double step, Partition partition) {
  check_square("directions", directions);
  check_vector("curvatures", curvatures, directions.rows());
  return {curvatures, Matrix(directions), noise, step, partition};
}

SampleSet SampleSet::from_diagonal(VectorView curvatures, double noise, double step,
                                   Partition partition) {
  if (curvatures.size() < 1) fail("curvatures is empty: give one per variable");
  return {curvatures, Matrix(), noise, step, partition};
}

void SampleSet::arrange(VectorView curvatures, double step, Partition partition) {
  check_finite("the spectrum of hessian", curvatures);
  const Index n = curvatures.size();
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::pair(curvatures[a], a) < std::pair(curvatures[b], b);
  });
  const double largest = std::max(-curvatures[order.front()], curvatures[order.back()]);
  // Where curvatures cancel, as they may in any rotation, their rounding must stay below the noise.
  const bool cancels = directions_.rows() > 0 || curvatures[order.front()] < 0;
  step = usable_step(largest, noise_, step, cancels ? 1 / kEpsilon : kLargestRatio);
  const double ratio = curvature_ratio(largest, noise_, step);
  Vector ratios(n), oriented, squares;
  for (Index i = 0; i < n && largest > 0; ++i) ratios[i] = curvatures[order[i]] / largest * ratio;

  lengths_.resize(n);
  Cells cells = partition == Partition::binary ? binary_partition(n) : partition_by_loss(ratios);
  for (std::vector<Index>& members : cells) {
    const auto count = static_cast<Index>(members.size());
    const double sign = orient_cell(ratios, members);
    oriented.clear();
    for (const Index position : members) oriented.push_back(sign * ratios[position]);
    optimal_squares(oriented, squares);
    double sum = 0;
    for (Index i = 0; i < count; ++i) {
      const Index k = members[i] = order[members[i]];
      lengths_[k] = step * std::sqrt(std::min(squares[i], 1.0));
      sum += curvatures[k] * lengths_[k] * lengths_[k];
    }
    cells_.push_back({std::move(members), Hadamard(count), sum / static_cast<double>(2 * count)});
  }
}

Vector SampleSet::to_variables(Vector coefficients) const {
  if (directions_.rows() == 0) return coefficients;
  Vector result(size());
  for (Index k = 0; k < size(); ++k) {
    detail::add_scaled(coefficients[k], directions_.row(k).data(), size(), result.data());
  }
  return result;
}

void SampleSet::column(Index j, double* entries) const {
  if (j < 0 || j >= size()) fail("column ", j, " does not exist: there are ", size());
  auto cell = cells_.begin();
  for (; j >= cell->signs.order(); ++cell) j -= cell->signs.order();
  const Index count = cell->signs.order();
  const double normaliser = 1 / std::sqrt(static_cast<double>(count));
  cell->signs.column(j, entries);
  Vector coefficients(size());
  for (Index i = 0; i < count; ++i) {
    coefficients[cell->members[i]] = entries[i] * normaliser * lengths_[cell->members[i]];
  }
  coefficients = to_variables(std::move(coefficients));
  std::copy(coefficients.begin(), coefficients.end(), entries);
}

// S' = M' diag(lengths) R' / sqrt(count), cell by cell.
Matrix SampleSet::matrix() const {
  const Index n = size();
  if (n > kLargestDenseSize) {
    fail("the sample set has ", n, " columns: the limit for a matrix held in memory is ",
         kLargestDenseSize, "; take one column at a time");
  }
  Matrix result(n, n);
  double* row = result.data();
  for (const Cell& cell : cells_) {
    double* const block = row;
    const double normaliser = 1 / std::sqrt(static_cast<double>(cell.signs.order()));
    for (const Index k : cell.members) {
      if (directions_.rows() == 0) {
        row[k] = normaliser * lengths_[k];
      } else {
        detail::add_scaled(normaliser * lengths_[k], directions_.row(k).data(), n, row);
      }
      row += n;
    }
    cell.signs.multiply_transposed(block, n);
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) std::swap(result(i, j), result(j, i));
  }
  return result;
}

// S^-T = R diag(1 / lengths) M / sqrt(count), cell by cell.
Vector SampleSet::gradient(VectorView differences) const {
  check_vector("differences", differences, size());
  Vector mixed(differences.begin(), differences.end()), coefficients(size());
  double* entry = mixed.data();
  for (const Cell& cell : cells_) {
    cell.signs.multiply(entry);
    const double root = std::sqrt(static_cast<double>(cell.signs.order()));
    for (const Index k : cell.members) coefficients[k] = *entry++ / (root * lengths_[k]);
  }
  return to_variables(std::move(coefficients));
}

// gradient() of differences that are level(cell) throughout each cell: only the ones respond.
template <class Level>
Vector SampleSet::response_to_levels(Level level) const {
  Vector coefficients(size());
  for (const Cell& cell : cells_) {
    const Index k = cell.members.front();
    coefficients[k] =
        level(cell) * std::sqrt(static_cast<double>(cell.signs.order())) / lengths_[k];
  }
  return to_variables(std::move(coefficients));
}

Vector SampleSet::bias() const {
  return response_to_levels([](const Cell& cell) { return cell.second_order; });
}

// The diagonal of S^-T (I + 1 1') S^-1: the noise at x is shared by all differences.
Vector SampleSet::unit_variances() const {
  Vector variances = response_to_levels([](const Cell&) { return 1.0; });
  for (double& variance : variances) variance *= variance;
  for (Index k = 0; k < size(); ++k) {
    const double weight = 1 / (lengths_[k] * lengths_[k]);
    if (directions_.rows() == 0) variances[k] += weight;
    for (Index i = 0; i < directions_.cols(); ++i) {
      variances[i] += weight * directions_(k, i) * directions_(k, i);
    }
  }
  return variances;
}

Vector SampleSet::errors() const {
  Vector result = bias();
  const Vector variances = unit_variances();
  for (Index i = 0; i < size(); ++i) {
    result[i] = std::hypot(result[i], noise_ * std::sqrt(variances[i]));
  }
  return result;
}

double SampleSet::loss() const { return as_eigen(errors()).squaredNorm(); }

}  // namespace pydfo::simplex
