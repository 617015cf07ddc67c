#include "methods/barycenter/plan.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/checks.hpp"
#include "numerics/linalg.hpp"

namespace pydfo::detail::barycentric {
namespace {

// What rounding may do to a sum of probabilities, or to the symmetry of a computed covariance.
constexpr double kRounding = 1e-9;
// The room for one set, in numbers and in points: more serves more workers and larger generations.
constexpr Index kSetEntries = 1 << 18, kLeastSetRoom = 64, kMostSetRoom = 1024;

void check_sizes(const char* name, const Vector& sizes) {
  for (double size : sizes) {
    if (!(size > 0 && std::isfinite(size))) fail(name, " holds ", size, ": it must be positive");
  }
}

void check_covariance(const Matrix& covariance) {
  const Index n = covariance.rows();
  if (covariance.cols() != n) {
    fail("curiosity has shape (", n, ", ", covariance.cols(), "): a covariance must be square");
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const double size = std::sqrt(covariance(i, i)) * std::sqrt(covariance(j, j));
      if (std::abs(covariance(i, j) - covariance(j, i)) <= kRounding * size) continue;
      fail("curiosity[", i, ", ", j, "] is ", covariance(i, j),
           ": a covariance must be finite, symmetric and positive semidefinite");
    }
  }
}

void check_mixture(const std::vector<BarycenterSearch::Component>& mixture) {
  double total = 0;
  for (const auto& [probability, factor] : mixture) {
    if (!(probability >= 0 && factor > 0 && std::isfinite(factor))) {
      fail("mixture holds (", probability, ", ", factor,
           "): give a probability and a factor above 0");
    }
    total += probability;
  }
  if (total > 1 + kRounding) fail("mixture's probabilities sum to ", total, ": the most is 1");
}

Vector per_free_variable(const char* name, const Vector& sizes, const Problem& problem) {
  if (sizes.empty()) return {};
  if (sizes.size() == 1) return Vector(problem.n, sizes[0]);
  if (static_cast<Index>(sizes.size()) != problem.dimension) {
    fail(name, " has ", sizes.size(), " entries for ", problem.dimension, " variables: give 1 or ",
         problem.dimension);
  }
  Vector free;
  for (Index i : problem.free) free.push_back(sizes[i]);
  return free;
}

// Factors the correlations, whatever the variables' units. A singular covariance, which keeps the
// search in a subspace, gets a ridge of the size of rounding.
Curiosity from_covariance(const Matrix& covariance, const Problem& problem) {
  if (covariance.rows() != problem.dimension) {
    fail("curiosity is a covariance for ", covariance.rows(), " variables, but there are ",
         problem.dimension);
  }
  const Index n = problem.n;
  const auto entry = [&](Index i, Index j) { return covariance(problem.free[i], problem.free[j]); };
  Vector sizes(n);
  for (Index i = 0; i < n; ++i) sizes[i] = std::sqrt(entry(i, i));
  check_sizes("curiosity's diagonal", sizes);
  for (double ridge : {0.0, 16 * n * kEpsilon}) {
    MatrixXd factor(n, n);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j)
        factor(i, j) = i == j ? 1 + ridge : entry(i, j) / sizes[i] / sizes[j];
    }
    if (cholesky_in_place(factor)) return {sizes, to_matrix(factor)};
  }
  fail("curiosity is not positive semidefinite, as a covariance must be");
}

}  // namespace

void check_settings(const BarycenterSearch& settings) {
  const bool has_covariance = settings.covariance.rows() > 0;
  check_sizes("curiosity", settings.curiosity);
  check_sizes("max_step", settings.max_step);
  check_mixture(settings.mixture);
  if (has_covariance) check_covariance(settings.covariance);
  if (has_covariance && !settings.curiosity.empty()) fail("give curiosity or covariance, not both");
  if (settings.nu) {
    check_nu(*settings.nu);
    if (settings.nu->real() == 0) fail("nu must have a positive real part, or nothing descends");
    if (settings.nu->imag() != 0 && !has_covariance && settings.curiosity.empty()) {
      fail("a complex nu needs the paper's iteration: give curiosity too, or a real nu");
    }
  }
  if (settings.momentum && !(*settings.momentum >= 0 && *settings.momentum < 1)) {
    fail("momentum is ", *settings.momentum, ": it must be at least 0 and below 1");
  }
  if (settings.forgetting) check_forgetting(*settings.forgetting);
  if (settings.restarts.value_or(0) < 0) {
    fail("restarts is ", *settings.restarts, ": it must not be negative");
  }
  if (settings.restarts > 0 && settings.nu && (has_covariance || !settings.curiosity.empty())) {
    fail("the paper's iteration has no restarts: leave out restarts, nu or curiosity");
  }
}

SearchPlan::SearchPlan(const BarycenterSearch& settings, const Problem& free_problem)
    : problem(free_problem),
      n(problem.n),
      nu(settings.nu),
      momentum(settings.momentum),
      forgetting(settings.forgetting.value_or(1)),
      mixture(settings.mixture),
      max_step(per_free_variable("max_step", settings.max_step, problem)),
      restarts(settings.restarts) {
  check_settings(settings);
  if (settings.covariance.rows() > 0) curiosity = from_covariance(settings.covariance, problem);
  if (!settings.curiosity.empty()) {
    curiosity.emplace(per_free_variable("curiosity", settings.curiosity, problem), Matrix());
  }
}

Index SearchPlan::largest_set() const {
  return std::clamp(kSetEntries / n, kLeastSetRoom, kMostSetRoom);
}

double SearchPlan::draw_factor(Random& random) const {
  if (mixture.empty()) return 1;
  double chance = random.uniform();
  for (const auto& [probability, factor] : mixture) {
    if ((chance -= probability) < 0) return factor;
  }
  return 1;
}

bool SearchPlan::restrain(const Vector& estimate, double* x) const {
  if (!cautious()) return false;
  double length = 0;
  for (Index i = 0; i < n; ++i) length = std::hypot(length, (x[i] - estimate[i]) / max_step[i]);
  if (length <= 1) return false;
  const double share = (1 - kRounding) / length;
  for (Index i = 0; i < n; ++i) x[i] = estimate[i] + share * (x[i] - estimate[i]);
  return true;
}

void SearchPlan::clip(double* x) const {
  if (!problem.bounded) return;
  for (Index i = 0; i < n; ++i) x[i] = std::clamp(x[i], problem.lower[i], problem.upper[i]);
}

}  // namespace pydfo::detail::barycentric
