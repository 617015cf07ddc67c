#include "method/feasible_set.hpp"

#include "base/errors.hpp"
#include "numerics/quadratic_program.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// In roundings of a constraint's terms: how far inside an inequality a projection aims, and how far
// outside a constraint a point may lie if it can get no nearer.
constexpr double kMargin = 4, kSlack = 64;
// A variable counts as at least this share of its scale, or no point near the origin would do.
constexpr double kLeastSize = 1e-3;
// A projection takes so many Newton steps, and aims inside an exact constraint by this share.
constexpr Index kMostSteps = 30;
constexpr double kInward = 1e-3;
// The step of a difference, in scales.
constexpr double kDifference = 1e-6;
// An equality is redundant if less than this share of its normal is new.
constexpr double kRedundant = 1e-9;

VectorXd joined(const VectorXd& a, const VectorXd& b) {
  VectorXd both(a.size() + b.size());
  both.head(a.size()) = a, both.tail(b.size()) = b;
  return both;
}

}  // namespace

FeasibleSet::FeasibleSet(const Constraints& constraints, const Vector& x0, const Problem& problem)
    : normals(problem.n, constraints.linear.rows()),
      linear_lower(as_eigen(constraints.linear_limits.lower)),
      linear_upper(as_eigen(constraints.linear_limits.upper)),
      exact_(constraints.exact),
      lower_(as_eigen(problem.lower)),
      upper_(as_eigen(problem.upper)),
      scale_(as_eigen(problem.scale)),
      exact_lower_(as_eigen(constraints.exact_limits.lower)),
      exact_upper_(as_eigen(constraints.exact_limits.upper)),
      fixed_sizes_(normals.cols()),
      x0_(x0),
      free_(problem.free) {
  for (Index j = 0; j < problem.n; ++j) {
    x0_[free_[j]] = 0;
    if (!constraints.integrality.empty() && constraints.integrality[free_[j]]) whole.push_back(j);
  }
  for (Index row = 0; row < normals.cols(); ++row) {
    const VectorXd terms = as_eigen(constraints.linear.row(row)).cwiseProduct(as_eigen(x0_));
    linear_lower[row] -= terms.sum(), linear_upper[row] -= terms.sum();
    fixed_sizes_[row] = terms.cwiseAbs().sum();
    for (Index j = 0; j < problem.n; ++j) normals(j, row) = constraints.linear(row, free_[j]);
  }
  set_measured(constraints.measured);
}

std::shared_ptr<FeasibleSet> FeasibleSet::within(const Problem& changed) const {
  auto set = std::make_shared<FeasibleSet>(*this);
  set->lower_ = as_eigen(changed.lower), set->upper_ = as_eigen(changed.upper);
  set->scale_ = as_eigen(changed.scale);
  return set;
}

bool FeasibleSet::involves(Index i) const {
  return exact_lower_.size() > 0 || !normals.row(i).isZero(0) || is_whole(i);
}

void FeasibleSet::set_measured(const Limits& limits) {
  modelled_lower = joined(as_eigen(limits.lower), exact_lower_);
  modelled_upper = joined(as_eigen(limits.upper), exact_upper_);
}

VectorXd FeasibleSet::exact_at(const VectorXd& x) const {
  if (exact_lower_.size() == 0) return {};
  Vector all = x0_;
  for (Index j = 0; j < x.size(); ++j) all[free_[j]] = x[j];
  const Vector values = exact_(all);
  if (length(values) != exact_lower_.size()) {
    fail("the exact constraints have ", values.size(), " values for ", exact_lower_.size(),
         " pairs of limits: give one for each");
  }
  return as_eigen(values);
}

VectorXd FeasibleSet::roundings(const VectorXd& x) const {
  const MatrixXd sizes = normals.cwiseAbs();
  return kEpsilon *
         (sizes.transpose() * VectorXd(x.cwiseAbs().cwiseMax(kLeastSize * scale_)) + fixed_sizes_);
}

// An equality always has its slack.
bool FeasibleSet::holds_linear(const VectorXd& x, double slack) const {
  const VectorXd values = normals.transpose() * x, rounding = roundings(x);
  for (Index row = 0; row < values.size(); ++row) {
    const double miss = std::max(linear_lower[row] - values[row], values[row] - linear_upper[row]);
    const bool equality = linear_lower[row] == linear_upper[row];
    if (!(miss <= std::max(slack, equality ? kMargin : 0) * rounding[row])) return false;
  }
  return std::all_of(whole.begin(), whole.end(), [&](Index i) { return x[i] == std::round(x[i]); });
}

bool FeasibleSet::holds_exact(const VectorXd& values) const {
  return (exact_lower_.array() <= values.array() && values.array() <= exact_upper_.array()).all();
}

bool FeasibleSet::contains(const VectorXd& x) const {
  return (lower_.array() <= x.array() && x.array() <= upper_.array()).all() &&
         holds_linear(x, kSlack) && holds_exact(exact_at(x));
}

bool FeasibleSet::project(VectorXd& x, const VectorXd& from, const VectorXd& to,
                          Index branches) const {
  for (Index i : whole) x[i] = std::round(x[i]);
  x = x.cwiseMax(from).cwiseMin(to);
  for (Index step = 0; step < kMostSteps && x.allFinite(); ++step) {
    if (holds_linear(x, step > 1 ? kSlack : 0) && holds_exact(exact_at(x))) return true;
    if (!move_towards(x, from, to, branches)) return x.allFinite() && contains(x);
  }
  return false;
}

// To the nearest point of the linearised constraints. The program is in units of the largest miss.
bool FeasibleSet::move_towards(VectorXd& x, const VectorXd& from, const VectorXd& to,
                               Index branches) const {
  const Index n = x.size(), linear = normals.cols(), exact = exact_lower_.size();
  const VectorXd values = joined(normals.transpose() * x, exact_at(x));
  const VectorXd rounding = roundings(x);
  QuadraticProgram program;
  program.normals.resize(n, linear + exact + n);
  program.normals.leftCols(linear) = scale_.asDiagonal() * normals;
  program.normals.rightCols(n) = scale_.asDiagonal();
  for (Index i = 0; i < n && exact > 0; ++i) {
    VectorXd moved = x;
    const double step = std::max(kDifference * scale_[i], kSlack * kEpsilon * std::abs(x[i]));
    moved[i] += x[i] + step <= upper_[i] ? step : -step;
    program.normals.row(i).segment(linear, exact) =
        (exact_at(moved) - values.tail(exact)) * (scale_[i] / (moved[i] - x[i]));
  }
  program.lower = joined(joined(linear_lower, exact_lower_) - values, from - x);
  program.upper = joined(joined(linear_upper, exact_upper_) - values, to - x);
  if (!values.allFinite() || !program.normals.allFinite()) return false;

  double unit = 0, blur = 0;
  for (Index row = 0; row < linear + exact; ++row) {
    double &low = program.lower[row], &high = program.upper[row];
    const double size = program.normals.col(row).norm(), miss = std::max({low, -high, 0.0});
    const double own =
        row < linear ? rounding[row]
                     : kEpsilon * (std::abs(values[row]) + size * x.cwiseQuotient(scale_).norm());
    const double margin =
        std::min(kMargin * own + (row < linear ? 0 : kInward * miss), (high - low) / 2);
    if (!(size > 0)) {
      if (miss <= kSlack * own) low = -kInfinity, high = kInfinity;
      continue;
    }
    low += margin, high -= margin;
    unit = std::max(unit, (miss + margin) / size), blur = std::max(blur, own / size);
  }
  if (!std::isnormal(unit)) return false;
  program.normals *= unit;
  program.slope = VectorXd::Zero(n);
  program.set_hessian(MatrixXd::Identity(n, n));
  std::vector<Index> rows;
  for (Index i : whole) rows.push_back(linear + exact + i);
  std::optional<QuadraticProgram::Solution> found;
  // Constraints that meet exactly leave no room for margins.
  for (double tolerance : {1e-12, 1e-12 + 4 * kMargin * blur / unit}) {
    program.tolerance = tolerance;
    if (!found) found = program.solve_whole(rows, branches);
  }
  if (!found) return false;
  x = (x + unit * scale_.cwiseProduct(found->x)).cwiseMax(from).cwiseMin(to);
  for (Index row : found->active) {
    const Index i = row - linear - exact;
    if (i >= 0 && !is_whole(i)) {
      x[i] = x[i] - from[i] < to[i] - x[i] ? from[i] : to[i];
    }
  }
  for (Index i : whole) x[i] = std::round(x[i]);
  return true;
}

MatrixXd FeasibleSet::directions(const VectorXd& lengths) const {
  MatrixXd basis = MatrixXd::Identity(lengths.size(), lengths.size());
  for (Index row = 0; row < normals.cols(); ++row) {
    if (linear_lower[row] != linear_upper[row]) continue;
    exclude_direction(lengths.cwiseProduct(normals.col(row)), kRedundant, basis);
  }
  for (Index i = 0; i < basis.rows(); ++i) basis.row(i) *= basis.row(i).norm() > kSlack * kEpsilon;
  return basis;
}

bool make_feasible(const Problem& problem, VectorXd& x) {
  if (!x.allFinite()) return false;
  if (problem.constraints) return problem.constraints->project(x);
  x = x.cwiseMax(as_eigen(problem.lower)).cwiseMin(as_eigen(problem.upper));
  return true;
}

void keep_feasible(const Problem& problem, Vector& x) {
  if (!problem.constraints) return;
  VectorXd moved = as_eigen(x);
  if (!make_feasible(problem, moved)) moved = as_eigen(problem.x0);
  x.assign(moved.begin(), moved.end());
}

}  // namespace pydfo::detail
