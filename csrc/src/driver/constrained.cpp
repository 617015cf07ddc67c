#include "driver/constrained.hpp"

#include "base/errors.hpp"
#include "method/problem.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The search for a whole start gives up after so many branches.
constexpr Index kMostBranches = 20'000;
// What a projection leaves of a variable is zero if it is below this share of the scale.
constexpr double kResidue = 1e-9;

void check_shapes(const Constraints& constraints, Index n, const Layout& layout) {
  const Matrix& linear = constraints.linear;
  if (linear.rows() > 0 && linear.cols() != n) {
    fail("constraints.linear has ", linear.cols(), " columns for ", n, " variables: give one each");
  }
  if (length(constraints.linear_limits.lower) != linear.rows()) {
    fail("constraints.linear has ", linear.rows(), " rows and ",
         constraints.linear_limits.lower.size(), " pairs of limits: give one for each");
  }
  for (Index row = 0; row < linear.rows(); ++row) {
    if (!all_finite(linear.row(row)))
      fail(layout.name(row), " has a coefficient that is not finite");
  }
  const Limits& exact = constraints.exact_limits;
  check_limits(constraints.linear_limits, 0, layout);
  check_limits(exact, linear.rows(), layout);
  check_limits(constraints.measured, linear.rows() + length(exact.lower), layout);
  if (exact.lower.empty() == static_cast<bool>(constraints.exact)) {
    fail(
        "constraints that must always hold need both their function and their limits. A saved run "
        "cannot hold a function: give the constraints again to load it");
  }
  for (Index k = 0; k < length(exact.lower); ++k) {
    if (exact.lower[k] < exact.upper[k]) continue;
    fail(layout.name(linear.rows() + k), " is a nonlinear equality, which cannot hold at every ",
         "point: let it be broken on the way, or give it some width");
  }
  const auto flags = static_cast<Index>(constraints.integrality.size());
  if (flags != 0 && flags != n) {
    fail("integrality has ", flags, " entries for ", n, " variables: give one for each");
  }
}

void narrow_to_whole_numbers(Options& options) {
  const std::vector<bool>& whole = options.constraints.integrality;
  for (std::size_t i = 0; i < whole.size(); ++i) {
    if (!whole[i]) continue;
    const double lower = std::ceil(options.lower[i]), upper = std::floor(options.upper[i]);
    if (lower > upper) {
      fail("integrality[", i, "] is set, but bounds[", i, "], (", options.lower[i], ", ",
           options.upper[i], "), holds no whole number: widen it");
    }
    options.lower[i] = lower, options.upper[i] = upper;
  }
}

// Drops what must hold, from the last to the first, until there is a start.
[[noreturn]] void refuse_start(Constraints constraints, const Vector& x0, const Problem& problem,
                               const Layout& layout) {
  const auto possible = [&](const Constraints& some) {
    VectorXd x = as_eigen(problem.x0);
    return FeasibleSet(some, x0, problem).project(x, kMostBranches);
  };
  const Constraints all = constraints;
  constraints.exact_limits = {};
  if (possible(constraints)) {
    const Vector values = all.exact(x0);
    Index k = 0;
    while (k + 1 < length(values) && all.exact_limits.lower[k] <= values[k] &&
           values[k] <= all.exact_limits.upper[k]) {
      ++k;
    }
    fail(layout.name(all.linear.rows() + k), " must hold at every point, but none was found near ",
         "x0 where it does: start from one");
  }
  constraints.integrality.clear();
  if (possible(constraints)) {
    fail("no point was found that is whole where integrality asks and keeps the linear ",
         "constraints: relax them, or start from one");
  }
  Limits& limits = constraints.linear_limits;
  Index row = all.linear.rows() - 1;
  for (;; --row) {
    limits.lower[row] = -kInfinity, limits.upper[row] = kInfinity;
    if (row == 0 || possible(constraints)) break;
  }
  std::fill(limits.lower.begin(), limits.lower.end(), -kInfinity);
  std::fill(limits.upper.begin(), limits.upper.end(), kInfinity);
  limits.lower[row] = all.linear_limits.lower[row],
  limits.upper[row] = all.linear_limits.upper[row];
  fail(layout.name(row), " contradicts ",
       possible(constraints) ? "the linear constraints before it, within the bounds" : "the bounds",
       ": no point can keep them all, so relax one");
}

// A whole variable moves by 1 at least.
Problem with_whole_scales(Vector& x0, Options& options) {
  Problem problem = make_problem(x0, options);
  const std::vector<bool>& whole = options.constraints.integrality;
  for (Index j = 0; j < problem.n && !whole.empty(); ++j) {
    if (whole[problem.free[j]]) problem.scale[j] = std::max(problem.scale[j], 1.0);
  }
  problem.constraints = std::make_shared<FeasibleSet>(options.constraints, x0, problem);
  return problem;
}

void serialize_limits(Archive& archive, Limits& limits) {
  archive.resizable(limits.lower), archive.resizable(limits.upper);
}

}  // namespace

std::string Layout::name(Index row) const {
  if (owners.empty()) return "constraint " + std::to_string(row);
  const Index owner = owners[row];
  const std::string whole = "constraints[" + std::to_string(owner) + "]";
  if (std::count(owners.begin(), owners.end(), owner) == 1) return whole;
  return whole + ", entry " +
         std::to_string(std::count(owners.begin(), owners.begin() + row, owner)) + ",";
}

bool is_constrained(const Constraints& constraints, const Layout& layout) {
  const std::vector<bool>& whole = constraints.integrality;
  const auto given = [](const Limits& limits) {
    return !limits.lower.empty() || !limits.upper.empty();
  };
  return layout.open || constraints.linear.rows() > 0 || constraints.exact ||
         given(constraints.linear_limits) || given(constraints.exact_limits) ||
         given(constraints.measured) || std::count(whole.begin(), whole.end(), true) > 0;
}

Limits all_limits(const Constraints& constraints) {
  Limits all = constraints.linear_limits;
  for (const Limits* more : {&constraints.exact_limits, &constraints.measured}) {
    all.lower.insert(all.lower.end(), more->lower.begin(), more->lower.end());
    all.upper.insert(all.upper.end(), more->upper.begin(), more->upper.end());
  }
  return all;
}

void check_limits(const Limits& limits, Index first, const Layout& layout) {
  if (limits.lower.size() != limits.upper.size()) {
    fail("constraints has ", limits.lower.size(), " lower limits beside ", limits.upper.size(),
         " upper ones: give both, infinite where open");
  }
  for (Index k = 0; k < length(limits.lower); ++k) {
    const double lower = limits.lower[k], upper = limits.upper[k];
    if (lower <= upper && lower < kInfinity && upper > -kInfinity) continue;
    fail(layout.name(first + k), " has the limits (", lower, ", ", upper, "): the lower must not ",
         "exceed the upper, and a finite number must lie between them");
  }
}

Problem make_constrained_problem(Vector& x0, Options& options, const Layout& layout) {
  make_problem(x0, options);
  check_shapes(options.constraints, length(x0), layout);
  narrow_to_whole_numbers(options);
  const Problem given = with_whole_scales(x0, options);
  const FeasibleSet& set = *given.constraints;
  VectorXd x = as_eigen(given.x0);
  if (!set.contains(x)) {
    if (!set.project(x, kMostBranches)) refuse_start(options.constraints, x0, given, layout);
    const VectorXd tidy = (x.array().abs() < kResidue * as_eigen(given.scale).array()).select(0, x);
    if (set.contains(tidy)) x = tidy;
  }
  const bool determined = set.directions(as_eigen(given.scale)).cols() == 0;
  for (Index j = 0; j < given.n; ++j) {
    const Index i = given.free[j];
    x0[i] = x[j];
    if (determined) options.lower[i] = options.upper[i] = x[j];
  }
  return with_whole_scales(x0, options);
}

void serialize_constraints(Archive& archive, Constraints& constraints, Layout& layout) {
  archive.resizable(constraints.linear);
  Index rows = 0;
  for (Limits* limits :
       {&constraints.linear_limits, &constraints.exact_limits, &constraints.measured}) {
    serialize_limits(archive, *limits);
    archive.require(limits->lower.size() == limits->upper.size());
    rows += length(limits->lower);
  }
  Vector whole(constraints.integrality.begin(), constraints.integrality.end());
  archive.resizable(whole);
  constraints.integrality.assign(whole.begin(), whole.end());
  layout.owners.resize(archive.length(static_cast<Index>(layout.owners.size())));
  for (Index& owner : layout.owners) archive(owner);
  archive(layout.open);
  archive.require(layout.owners.empty() || static_cast<Index>(layout.owners.size()) == rows);
}

bool same_constraints(Constraints a, Layout of_a, Constraints b, Layout of_b) {
  const bool sized = !of_a.open && !of_b.open;
  const auto bytes = [&](Constraints& constraints, const Layout& layout) {
    Layout kind{{}, layout.open || !constraints.measured.lower.empty()};
    if (!sized) constraints.measured = {};
    Archive archive("limits");
    serialize_constraints(archive, constraints, kind);
    return archive.finish_writing();
  };
  return bytes(a, of_a) == bytes(b, of_b);
}

void sort_outputs(const Constraints& constraints, bool fits, History& history) {
  const Limits& limits = constraints.measured;
  const Index measured = length(limits.lower), own = history.residuals.cols() - measured;
  if (measured == 0 && fits) return;
  const Matrix outputs = std::exchange(history.residuals, {});
  if (own <= 0) return;
  if (fits) history.residuals = to_matrix(as_eigen(MatrixView(outputs)).leftCols(own));
  history.constraints = to_matrix(as_eigen(MatrixView(outputs)).rightCols(measured));
  history.maxcv.assign(outputs.rows(), 0);
  for (Index row = 0; row < outputs.rows(); ++row) {
    for (Index k = 0; k < measured; ++k) {
      const double value = history.constraints(row, k);
      const double miss = std::max(limits.lower[k] - value, value - limits.upper[k]);
      if (std::isnan(value) || miss > history.maxcv[row]) history.maxcv[row] = miss;
    }
  }
}

}  // namespace pydfo::detail
