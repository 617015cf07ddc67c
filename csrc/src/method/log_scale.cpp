#include "method/log_scale.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

constexpr double kDecades = 20;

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

double log_scale_evidence(const Five& x, const Five& values, double visible) {
  Five ratios, logarithms, changes;
  for (Index k = 0; k < 5; ++k) {
    ratios[k] = x[k] / x[4] - 1, logarithms[k] = std::log(x[k] / x[4]);
    changes[k] = values[k] - values[4];
  }
  const double evidence = std::log(std::hypot(misfit(ratios, changes), visible) /
                                   std::hypot(misfit(logarithms, changes), visible));
  return std::isfinite(evidence) ? std::clamp(evidence, -2.0, 2.0) : 0;
}

}  // namespace pydfo::detail
