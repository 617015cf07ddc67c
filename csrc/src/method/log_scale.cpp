#include "method/log_scale.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/vectors.hpp"
#include "base/tune.hpp"

namespace pydfo::detail {
namespace {

// The factor by which a variable must be free to change, and that between two bounds which hints at
// a log scale by itself.
constexpr double kDecades = 20, kManyDecades = 1e4;
const double kPrior = tune("kPrior", 0.25);
// Keeps one variable from outvoting all others.
constexpr double kMostEvidence = 2;

using Five = std::array<double, 5>;

// The length of what is left of `values` after Gram-Schmidt against 1, t and t^2.
double misfit(const Five& t, Five values) {
  std::array<Five, 3> basis;
  const auto remove = [](const Five& unit, Five& v) {
    add_scaled(-dot(unit.data(), v.data(), 5), unit.data(), 5, v.data());
  };
  for (Index power = 0; power < 3; ++power) {
    Five& v = basis[power];
    for (Index k = 0; k < 5; ++k) v[k] = std::pow(t[k], power);
    for (Index earlier = 0; earlier < power; ++earlier) remove(basis[earlier], v);
    const double size = std::sqrt(dot(v.data(), v.data(), 5));
    for (double& entry : v) entry /= size;
    remove(v, values);
  }
  double length = 0;
  for (double value : values) length = std::hypot(length, value);
  return length;
}

}  // namespace

bool spans_decades(const Problem& problem, Index i) {
  const double x = problem.x0[i], lower = problem.lower[i];
  if (problem.scale_given || !(lower >= 0 && std::isnormal(x))) return false;
  return x > kDecades * lower || (lower > 0 && problem.upper[i] > kDecades * x);
}

double log_scale_evidence(const Survey& survey, Index i, double visible) {
  Five ratios{}, logarithms{}, changes{};  // The last of each is the centre's.
  for (Index probe = 0; probe < 4; ++probe) {
    const double ratio = survey.coordinate(i, probe) / survey.site(Survey::centre).x[i];
    ratios[probe] = ratio - 1, logarithms[probe] = std::log(ratio);
    changes[probe] = survey.axis(i).values[probe] - survey.level();
  }
  const double evidence = std::log(std::hypot(misfit(ratios, changes), visible) /
                                   std::hypot(misfit(logarithms, changes), visible));
  const double span = survey.problem().upper[i] / survey.problem().lower[i];
  const double prior = span > kManyDecades && span < kInfinity ? kPrior : 0;
  return prior + (std::isfinite(evidence) ? std::clamp(evidence, -kMostEvidence, kMostEvidence) : 0);
}

}  // namespace pydfo::detail
