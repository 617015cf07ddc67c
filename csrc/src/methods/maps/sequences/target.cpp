#include "methods/maps/sequences/target.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "methods/maps/sequences/arguments.hpp"
#include "methods/maps/sequences/skew.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// Relative to the target's largest entry, what counts as zero in its rank if it is exact.
constexpr double kNegligible = 1e-12;
// How many times its entries' error, per root of its size, rounding may add to a target's spectrum.
constexpr double kSpectrumError = 2;
// Significant bits up to which an entry is taken as exact, and not as rounded to single precision.
constexpr int kExactBits = 12;

double largest(const MatrixXd& matrix) { return matrix.cwiseAbs().maxCoeff(); }

// The relative error in entries that were rounded to single precision, or else 0.
double single_rounding(const MatrixXd& target) {
  bool rounded = false;
  for (const double entry : target.reshaped()) {
    int exponent;
    const double fraction = std::frexp(entry, &exponent);
    if (static_cast<float>(fraction) != fraction) return 0;
    rounded |= std::fmod(std::ldexp(fraction, kExactBits), 1) != 0;
  }
  return rounded ? std::numeric_limits<float>::epsilon() : 0;
}

// Entries at the level of rounding become zeros, which cost nothing when W is written.
Vector as_axis(const VectorXd& vector) {
  const double rounding = 2 * vector.size() * kEpsilon * vector.cwiseAbs().maxCoeff();
  Vector axis(vector.data(), vector.data() + vector.size());
  for (double& entry : axis) entry = std::abs(entry) <= rounding ? 0 : entry;
  return axis;
}

Vector one_per_rank(VectorView singular_values, Index rank) {
  for (const double value : singular_values) {
    if (value > 0 && std::isfinite(value)) continue;
    fail("singular_values holds ", value, ": every value must be positive and finite");
  }
  if (singular_values.size() == 1) return Vector(rank, singular_values[0]);
  if (singular_values.size() != rank) {
    fail("singular_values has ", singular_values.size(), " entries but the target has rank ", rank,
         ": give one value, or one per unit of rank");
  }
  return {singular_values.begin(), singular_values.end()};
}

// mu = 0: T(W) is skew-symmetric, and the singular values are free (Corollary 2).
TargetParts split_skew(const MatrixXd& skew, double zero, VectorView singular_values,
                       MapWeights alpha) {
  const SkewPlanes planes = skew_planes(skew);
  const Index count = (planes.areas.array() > zero).count();
  TargetParts parts{skew.rows(), {}, {}, singular_values.size() == 0};
  const Vector lengths =
      parts.scalable ? Vector(2 * count, 1.0) : one_per_rank(singular_values, 2 * count);
  for (Index j = 0; j < count; ++j) {
    const double first = lengths[2 * j], second = lengths[2 * j + 1];
    const double frequency = planes.areas[j] / first / second / area_unit(alpha);  // (135)
    if (!parts.scalable && frequency < kNegligible) {
      fail("singular_values ", first, " and ", second, " are too large for an area of ",
           planes.areas[j], ", which rounding would swamp: choose smaller ones");
    }
    parts.planes.push_back({as_axis(first * planes.axes.col(2 * j)),
                            as_axis(second * planes.axes.col(2 * j + 1)), frequency});
  }
  return parts;
}

void require_singular_values(VectorView singular_values, const VectorXd& fixed) {
  if (singular_values.size() == 0) return;
  Vector given = one_per_rank(singular_values, fixed.size());
  std::sort(given.begin(), given.end());
  for (Index i = 0; i < fixed.size(); ++i) {
    if (std::abs(given[i] - fixed[i]) <= kSingleSlack * fixed[i]) continue;
    fail("singular_values holds ", given[i], " where the target fixes ", fixed[i],
         ": with this alpha the target's symmetric part is (alpha_2 - (alpha_1 + alpha_2)^2 / 2) "
         "W W', so leave singular_values out or change that part");
  }
}

// basis diag(values) basis'.
MatrixXd compose(const MatrixXd& basis, const VectorXd& values) {
  return product(basis, values.asDiagonal() * basis.transpose());
}

// mu != 0: the symmetric part fixes W W' = L^2. So W = L V, where the rows of V are orthonormal
// and enclose the areas L^-1 skew L^-1. A normal target gives (105) and (106).
TargetParts split_definite(const MatrixXd& symmetric, const MatrixXd& skew, double zero,
                           double slack, VectorView singular_values, MapWeights alpha) {
  const double mu = symmetric_weight(alpha);
  const char* sign = mu > 0 ? "positive" : "negative";
  const SymmetricEigen gram = symmetric_eigen(symmetric / mu);
  if (gram.values[0] * std::abs(mu) < -slack) {
    fail("the target's symmetric part must be ", sign, " semidefinite for alpha = (", alpha.first,
         ", ", alpha.second, "), but it has the eigenvalue ", gram.values[0] * mu,
         ": change its sign, or that of 2 alpha_2 - (alpha_1 + alpha_2)^2");
  }
  const Index rank = (gram.values.array() * std::abs(mu) > zero).count();
  const MatrixXd range = gram.vectors.rightCols(rank);
  const VectorXd lengths = gram.values.tail(rank).cwiseSqrt();
  MatrixXd unspanned = compose(range, VectorXd::Ones(rank));
  if (largest(skew - product(unspanned, skew)) > slack) {
    fail("the target's symmetric part must be ", sign,
         " definite wherever its skew-symmetric part acts, for alpha = (", alpha.first, ", ",
         alpha.second, "): add ", mu, " sigma^2 to its diagonal, or use alpha = (0.5, 0.5)");
  }
  require_singular_values(singular_values, lengths);

  const MatrixXd root = compose(range, lengths), inverse = compose(range, lengths.cwiseInverse());
  const MatrixXd areas = product(inverse, product(skew, inverse));
  const SkewPlanes planes = skew_planes((areas - areas.transpose()) / 2);
  TargetParts parts{skew.rows(), {}, {}, false};
  for (Index j = 0; j < planes.areas.size(); ++j) {
    const MatrixXd axes = planes.axes.middleCols(2 * j, 2), stretched = product(root, axes);
    const VectorXd first = stretched.col(0), second = stretched.col(1);
    if (planes.areas[j] * first.norm() * second.norm() <= zero) continue;
    parts.planes.push_back({as_axis(first), as_axis(second), planes.areas[j] / area_unit(alpha)});
    unspanned -= product(axes, axes.transpose());
  }
  // A step w followed by -w adds 2 mu w w' to T(W).
  const Index lines = rank - 2 * static_cast<Index>(parts.planes.size());
  if (lines > 0) {
    const MatrixXd steps = product(root, symmetric_eigen(unspanned).vectors.rightCols(lines));
    for (Index j = 0; j < lines; ++j) parts.lines.push_back(as_axis(steps.col(j) / std::sqrt(2)));
  }
  return parts;
}

// T(W) sums products of a step and a partial sum of steps, and each brings its rounding error. A
// plane of frequency f that shares in modes up to F has partial sums of sqrt(f F) times its length.
void require_resolved(const std::vector<Plane>& planes, double scale, MapWeights alpha) {
  double longest = 0, widest = 0;
  for (const Plane& plane : planes) {
    const double length = std::max(norm(plane.first), norm(plane.second));
    longest = std::max(longest, length);
    widest =
        std::max(widest, length * std::sqrt((1 + plane.frequency) * (1 + planes[0].frequency)));
  }
  const double error = kEpsilon * area_unit(alpha) * longest * widest;
  if (error <= kSingleSlack * scale) return;
  fail("a singular value of ", longest, " is too large for a target of size ", scale,
       ", which rounding could miss by ", error, ": ",
       symmetric_weight(alpha) == 0 ? "choose singular_values that are smaller, or more alike"
                                    : "shrink its symmetric part, or use another alpha");
}

}  // namespace

TargetParts split_target(MatrixView target, VectorView singular_values, MapWeights alpha) {
  validate(alpha);
  if (target.rows() != target.cols() || target.rows() % 2 != 0 || target.rows() == 0) {
    fail("target has shape (", target.rows(), ", ", target.cols(),
         "): it must be square, with 2n rows for n variables");
  }
  require_finite("target", target);
  const MatrixXd half = as_eigen(target) / 2;
  const MatrixXd symmetric = half + half.transpose(), skew = half - half.transpose();
  const double scale = 2 * largest(half), slack = kSingleSlack * scale;

  const bool definite = symmetric_weight(alpha) != 0;
  if (!definite && largest(symmetric) > slack) {
    fail(
        "target must be skew-symmetric when 2 alpha_2 = (alpha_1 + alpha_2)^2, but its symmetric "
        "part reaches ",
        largest(symmetric), ": remove that part, or use another alpha");
  }
  // Planes and lines that are no larger than the target's own error are not part of it.
  const double error = std::max(single_rounding(half) * scale, definite ? 0 : largest(symmetric));
  const double zero =
      std::max(kNegligible * scale, kSpectrumError * std::sqrt(half.rows()) * error);
  TargetParts parts = definite
                          ? split_definite(symmetric, skew, zero, slack, singular_values, alpha)
                          : split_skew(skew, zero, singular_values, alpha);
  for (const Plane& plane : parts.planes) {
    if (std::isfinite(plane.frequency)) continue;
    fail("the period overflows: the target is too large for these singular_values and alpha");
  }
  std::stable_sort(parts.planes.begin(), parts.planes.end(),
                   [](const Plane& a, const Plane& b) { return a.frequency > b.frequency; });
  if (!parts.scalable) require_resolved(parts.planes, scale, alpha);
  return parts;
}

}  // namespace pydfo::detail
