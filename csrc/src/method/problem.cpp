#include "method/problem.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "numerics/vectors.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {
namespace {

// A first move as a share of a variable's size: larger sees through more noise, smaller stays
// local.
constexpr double kFirstMove = 0.1;
// A bound this large, and this much larger than the start, was written to mean "none".
constexpr double kHugeBound = 1e20, kHugeRatio = 1e10;

void check_length(const char* name, const Vector& vector, Index n) {
  if (length(vector) != n) {
    fail(name, " has ", vector.size(), " entries for ", n, " variables: give one for each");
  }
}

void check_variable(Index i, const Vector& x0, const Options& options) {
  const double lower = options.lower[i], upper = options.upper[i];
  if (!std::isfinite(x0[i])) fail("x0[", i, "] is ", x0[i], ": every entry must be finite");
  if (!(lower <= upper) || lower == kInfinity || upper == -kInfinity) {
    fail("bounds[", i, "] is (", lower, ", ", upper, "): the lower bound must not exceed the ",
         "upper, and a finite number must lie between them");
  }
  if (!options.scale.empty() && !(options.scale[i] > 0 && std::isfinite(options.scale[i]))) {
    fail("scale[", i, "] is ", options.scale[i], ": it must be positive and finite");
  }
}

void check_amount(const char* name, std::optional<double> value) {
  if (value && !(*value >= 0 && std::isfinite(*value))) {
    fail(name, " is ", *value, ": it must be finite and not negative");
  }
}

double opened(double bound, double x0) {
  const bool huge = std::abs(bound) >= std::max(kHugeBound, kHugeRatio * std::abs(x0));
  return huge ? std::copysign(kInfinity, bound) : bound;
}

// A start of zero says nothing of its variable's size, and nor does a wide box: people draw boxes
// generously.
double inferred_scale(double x0, double width) {
  if (std::isnormal(kFirstMove * x0)) return kFirstMove * std::abs(x0);
  return kFirstMove * std::min(width, 1.0);
}

}  // namespace

Problem make_problem(Vector& x0, Options& options) {
  Problem problem;
  make_problem(x0, options, problem);
  return problem;
}

void make_problem(Vector& x0, Options& options, Problem& problem) {
  const Index dimension = length(x0);
  if (dimension == 0) fail("x0 is empty: give a start for at least one variable");
  if (options.lower.empty()) options.lower.assign(dimension, -kInfinity);
  if (options.upper.empty()) options.upper.assign(dimension, kInfinity);
  check_length("lower", options.lower, dimension);
  check_length("upper", options.upper, dimension);
  if (!options.scale.empty()) check_length("scale", options.scale, dimension);
  check_amount("noise", options.noise);
  check_amount("tol", options.tol);
  if (options.maxfev && *options.maxfev < 1) {
    fail("maxfev is ", *options.maxfev, ": it must be at least 1");
  }

  for (Vector* list : {&problem.x0, &problem.lower, &problem.upper, &problem.scale})
    list->clear(), list->reserve(dimension);
  problem.free.clear(), problem.free.reserve(dimension);
  problem.bounded = false;
  problem.dimension = dimension;
  problem.noise = options.noise;
  problem.tol = options.tol;
  problem.seed = options.seed, problem.seeded = options.seeded;
  problem.scale_given = !options.scale.empty();
  for (Index i = 0; i < dimension; ++i) {
    check_variable(i, x0, options);
    x0[i] = std::clamp(x0[i], options.lower[i], options.upper[i]);
    if (options.lower[i] == options.upper[i]) continue;
    const double lower = opened(options.lower[i], x0[i]), upper = opened(options.upper[i], x0[i]);
    const double width = upper - lower;
    const double scale = problem.scale_given ? options.scale[i] : inferred_scale(x0[i], width);
    problem.free.push_back(i);
    problem.x0.push_back(x0[i]);
    problem.lower.push_back(lower);
    problem.upper.push_back(upper);
    problem.scale.push_back(
        std::max(std::min(scale, width / 4), std::numeric_limits<double>::denorm_min()));
    problem.bounded |= std::isfinite(lower) || std::isfinite(upper);
  }
  problem.n = length(problem.x0);
}

}  // namespace pydfo::detail
