#include "batch/problems.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "method/problem.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The memory that problems running at the same time may take.
constexpr double kMostBytes = 16e9;

void assign(Vector& to, VectorView from) { to.assign(from.begin(), from.end()); }

}  // namespace

Problems::Problems(MatrixView x0, const MethodSettings& method, const BatchOptions& options)
    : Inputs(x0, options), method_(method) {
  if (std::holds_alternative<LeastSquares>(method)) {
    fail("method is least squares: use least_squares_batch");
  }
  result.x = Matrix(size(), dimension());
  result.x_error = Matrix(size(), dimension(), Vector(size() * dimension(), kNaN));
  for (Vector* field : {&result.fun, &result.fun_error, &result.noise}) field->assign(size(), kNaN);
  result.drift.assign(size(), 0);
  for (auto* field : {&result.nfev, &result.nit}) field->assign(size(), 0);
  result.status.assign(size(), Status::interrupted);
  for (Index problem = 0; problem < size(); ++problem) {
    for (Index i = 0; i < dimension(); ++i)
      result.x(problem, i) = inside(problem, i, x0(problem, i));
  }
  if (size() == 0) return;
  Setup setup;
  load(0, setup);
  Driver(setup.x0, method, setup.options).require_an_end();
}

Inputs::Inputs(MatrixView x0, const BatchOptions& options) : x0_(x0), options_(options) {
  check_shapes();
  check_problems();
}

void Inputs::check_problems() const {
  const bool alike = options_.lower.rows() < 2 && options_.upper.rows() < 2 &&
                     options_.scale.rows() < 2 && options_.maxfev.size() < 2 &&
                     options_.tol.size() < 2 && options_.noise.size() < 2;
  Setup setup;
  for (Index problem = 0; problem < size(); ++problem) {
    if (problem > 0 && alike && all_finite(x0_.row(problem))) continue;
    try {
      load(problem, setup);
    } catch (const std::invalid_argument& error) {
      fail("in problem ", problem, ", ", error.what());
    }
  }
}

void Inputs::check_room(double bytes, const char* remedy) const {
  const double all = bytes * static_cast<double>(size());
  if (all > kMostBytes) {
    fail(size(), " problems of this size and method take about ", std::ceil(all / 1e9),
         " GB at once, and the limit is ", kMostBytes / 1e9, " GB: ", remedy);
  }
}

void Inputs::check_shapes() const {
  const auto check = [&](const char* name, auto given) {
    if (given > 1 && static_cast<Index>(given) != size()) {
      fail(name, " is given for ", given, " problems and x0 for ", size(),
           ": give it once for all, or once for each");
    }
  };
  check("lower", options_.lower.rows());
  check("upper", options_.upper.rows());
  check("scale", options_.scale.rows());
  check("maxfev", options_.maxfev.size());
  check("tol", options_.tol.size());
  check("noise", options_.noise.size());
  if (options_.data.rows() != 0 && options_.data.rows() != size()) {
    fail("data has ", options_.data.rows(), " rows for ", size(), " problems: give one for each");
  }
  if (options_.threads < 1) fail("threads is ", options_.threads, ": it must be at least 1");
}

void Inputs::load(Index problem, Setup& setup) const {
  assign(setup.x0, x0_.row(problem));
  assign(setup.options.lower, lower(problem));
  assign(setup.options.upper, upper(problem));
  assign(setup.options.scale, scale(problem));
  setup.options.maxfev = maxfev(problem);
  setup.options.tol = tol(problem);
  setup.options.noise = entry_for(problem, options_.noise);
  setup.options.seed = options_.seed;
  make_problem(setup.x0, setup.options, setup.problem);
}

double Inputs::inside(Index problem, Index i, double x) const {
  const VectorView lower = row_for(problem, options_.lower);
  const VectorView upper = row_for(problem, options_.upper);
  if (lower.size() > 0) x = std::max(x, lower[i]);
  return upper.size() > 0 ? std::min(x, upper[i]) : x;
}

}  // namespace pydfo::detail
