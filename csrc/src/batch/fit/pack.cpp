#include "batch/fit/pack.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/constants.hpp"
#include "batch/lane_kernel.hpp"

namespace pydfo::detail::fit {
namespace {

using Phase = Fit::Phase;

// While a step leaves less than this share of a robust cost, the weights are slope / residual,
// which never overshoots. More is safer, and less is faster near the end.
constexpr double kFarFall = 0.99;

Index row_count(const Fits& fits) {
  const Index n = fits.dimension();
  return n * (n + 1) + fits.m * (n + (fits.cost.linear() ? 2 : 3)) + fits.options().data.cols();
}

// Without a branch, which could not be predicted.
template <class Condition>
Selection select(Condition holds) {
  Selection selection;
  Index size = 0;
  for (Index k = 0; k < kColumns; ++k) selection.columns[size] = k, size += holds(k);
  selection.size = size;
  return selection;
}

}  // namespace

Workshop::Workshop(const Fits& all)
    : fits(all),
      algebra(make_kernels().fit),
      inverse(all.dimension()),
      fixed(all.dimension()),
      evaluated(all.m),
      factor(all.dimension() * all.dimension()),
      terms(all.cost.linear() ? 0 : all.m) {
  for (Row& row : evaluated) std::fill_n(row.entries, kColumns, kNaN);
}

double Pack::bytes_per_fit(const Fits& fits) {
  const auto bytes =
      row_count(fits) * sizeof(Row) + fits.dimension() * sizeof(Variable) + sizeof(Pack);
  return static_cast<double>(bytes) / kColumns;
}

Pack::Pack(Workshop& workshop)
    : workshop_(workshop),
      all_(workshop.fits),
      variables_(all_.dimension()),
      rows_(row_count(all_)) {
  const Index n = t_.n = all_.dimension(), m = t_.m = all_.m, width = all_.options().data.cols();
  Row* next = rows_.data();
  const auto take = [&](Index count) { return std::exchange(next, next + count); };
  t_.variables = variables_.data();
  t_.evaluated = workshop.evaluated.data(), t_.factor = workshop.factor.data();
  points_ = take(n), t_.normal = take(n * n), data_ = take(width);
  t_.residuals = take(m), t_.targets = take(m), t_.jacobian = take(n * m);
  if (!all_.cost.linear()) t_.weights = take(m);
  fits_.reserve(kColumns);
  for (Index k = 0; k < kColumns; ++k) fits_.emplace_back(t_, k);
  free_ = in_phase(Phase::ended);
  std::reverse(free_.columns, free_.columns + kColumns);
  block_ = {0,
            problems_.data(),
            {points_->entries, n, kColumns},
            {data_->entries, width, kColumns},
            t_.evaluated->entries};
}

void Pack::start(Index problem) {
  // The objective sees every column, so those that have had no fit yet repeat the first.
  for (; block_.size < kColumns; ++block_.size) {
    load(block_.size, problem);
    fits_[block_.size].end(Status::interrupted);
  }
  load(free_.columns[--free_.size], problem);
}

void Pack::load(Index k, Index problem) {
  const MatrixView data = all_.options().data;
  for (Index j = 0; j < data.cols(); ++j) data_[j][k] = data(problem, j);
  problems_[k] = problem;
  fits_[k].start(all_, problem);
}

Selection Pack::in_phase(Phase phase) const {
  return select([&](Index k) { return fits_[k].phase() == phase; });
}

const Selection& Pack::ask(Index stage) {
  stage_ = stage;
  if (stage == 0) {
    for (Index i = 0; i < t_.n; ++i) points_[i] = variables_[i].candidate;
    return asked_ = in_phase(Phase::trial);
  }
  if (stage == 1) workshop_.algebra->shift(t_);
  for (Index i = 0; i < t_.n; ++i) points_[i] = variables_[i].x;
  const Variable& v = variables_[stage - 1];
  points_[stage - 1] = v.shifted;
  return asked_ = select([&](Index k) { return v.shifted[k] != v.x[k]; });
}

void Pack::tell() {
  for (const Index k : asked_) ++fits_[k].nfev;
  if (asked_.size > 0) stage_ == 0 ? judge() : workshop_.algebra->difference(t_, stage_ - 1);
  if (stage_ == t_.n && running() > 0) step();
}

void Pack::judge() {
  if (!t_.weights) workshop_.algebra->add_up(t_);
  for (const Index k : asked_) {
    if (t_.weights) add_up_robustly(k);
    const double before = fits_[k].nfev == 1 ? kInfinity : t_.cost[k];
    fits_[k].judge();
    if (t_.weights && t_.accepted[k] > 0) weigh(k, t_.cost[k] < kFarFall * before);
  }
  workshop_.algebra->accept(t_);
  for (const Index k : asked_) retire_if_ended(k);
}

void Pack::step() {
  const Selection measured = in_phase(Phase::differences);
  workshop_.algebra->measure(t_);
  for (const Index k : measured) fits_[k].review(), retire_if_ended(k);
  const Selection solved = in_phase(Phase::step);
  workshop_.algebra->solve(t_);
  for (const Index k : solved) fits_[k].propose(), retire_if_ended(k);
}

void Pack::add_up_robustly(Index k) {
  double compared = 0, all = 0, count = 0;
  for (Index j = 0; j < t_.m; ++j) {
    const double r = t_.evaluated[j][k];
    const Cost::Term term = workshop_.terms[j] =
        std::isfinite(r) ? all_.cost.term(r) : Cost::Term{std::abs(r), 0, 0};
    if (!std::isnan(t_.residuals[j][k])) compared += term.cost;
    if (!std::isnan(r)) all += term.cost, ++count;
  }
  t_.compared_cost[k] = compared, t_.new_cost[k] = all, t_.count[k] = count;
}

// An outlier adds no more to `square` than its slope does, so it cannot loosen the tolerance.
void Pack::weigh(Index k, bool far) {
  double squares = 0, weights = 0;
  for (Index j = 0; j < t_.m; ++j) {
    const double r = t_.evaluated[j][k], slope = workshop_.terms[j].slope;
    double weight = far && r != 0 ? slope / r : Cost::weight(r, workshop_.terms[j]);
    if (std::isnan(r)) weight = 0;
    t_.weights[j][k] = weight, t_.targets[j][k] = weight > 0 ? slope / weight : 0;
    squares += slope * slope, weights += weight;
  }
  t_.square[k] = weights > 0 ? squares / weights * t_.count[k] : 0;
}

void Pack::interrupt() {
  for (Index k = 0; k < kColumns; ++k) {
    if (fits_[k].phase() == Phase::ended) continue;
    fits_[k].end(Status::interrupted);
    if (fits_[k].nfev > 0) write_result(k);
  }
}

void Pack::write_result(Index k) {
  const Fit& fit = fits_[k];
  const Outputs& out = all_.outputs;
  const Index problem = problems_[k], n = t_.n, m = t_.m;
  out.cost[problem] = t_.cost[k], out.status[problem] = fit.status();
  out.nfev[problem] = fit.nfev, out.nit[problem] = fit.nit;
  for (Index i = 0; i < n; ++i) out.x[problem * n + i] = variables_[i].x[k];
  for (Index j = 0; out.fun && j < m; ++j) out.fun[problem * m + j] = t_.residuals[j][k];
  if (!fit.has_jacobian()) return all_.write_no_jacobian(problem);
  if (out.jac) {
    double* entry = out.jac + problem * m * n;
    for (const Row* row = t_.jacobian; row < t_.jacobian + m; ++row) {
      for (Index i = 0; i < n; ++i) *entry++ = row[i * m][k];
    }
  }
  write_covariance(k);
}

void Pack::write_covariance(Index k) {
  const Fit& fit = fits_[k];
  const Index problem = problems_[k], n = t_.n, m = t_.m;
  double* matrix = all_.outputs.covariance + problem * n * n;
  // Under a robust loss SciPy weighs each residual by the bend, and not by the steps' stand-in.
  for (Index j = 0; t_.weights && j < m; ++j) {
    const double r = t_.residuals[j][k];
    t_.weights[j][k] = std::isnan(r) ? 0 : std::max(all_.cost.term(r).bend, kEpsilon);
  }
  for (Index a = 0; a < n; ++a) {
    workshop_.fixed[a] = fit.fixed(a);
    for (Index b = 0; b <= a; ++b) {
      double entry = t_.weights ? 0 : t_.normal[a * n + b][k];
      for (Index j = 0; t_.weights && j < m; ++j) {
        entry += t_.weights[j][k] * t_.jacobian[a * m + j][k] * t_.jacobian[b * m + j][k];
      }
      matrix[a * n + b] = matrix[b * n + a] = entry;
    }
  }
  NormalInverse& inverse = workshop_.inverse;
  inverse.to_covariance(matrix, t_.cost[k], fit.residual_count(), workshop_.fixed.data(),
                        fit.column_error());
  for (Index i = 0; i < n; ++i) {
    all_.outputs.undetermined[problem * n + i] = inverse.undetermined(i);
  }
}

}  // namespace pydfo::detail::fit
