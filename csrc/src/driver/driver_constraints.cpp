// A run with constraints: what it reports of them, and whether they hold at its answer.
#include <numeric>
#include <sstream>

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "numerics/statistics.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// An answer on a limit has an error of its own, and should seldom seem to break it by chance.
constexpr double kWithAnswer = 1.25;

}  // namespace

void Driver::declare_measured(const Limits& limits, const std::vector<Index>& owners) {
  Limits& own = options_.constraints.measured;
  if (!layout_.open) {
    if (limits.lower == own.lower && limits.upper == own.upper) return;
    fail("constraints differ from those that the run has had: every evaluation must give as many ",
         "values, for the same limits");
  }
  Layout layout{layout_.owners};
  layout.owners.insert(layout.owners.end(), owners.begin(), owners.end());
  check_limits(limits, static_cast<Index>(layout_.owners.size()), layout);
  own = limits, layout_ = std::move(layout);
  problem_.constraints->set_measured(own);
}

// Fresh repeats give the measured ones, and the method's models stand in until there are some.
composite::Measured Driver::measured_at(const Vector& x) const {
  composite::Measured found = method_->measured_at(gate_.narrowed(x), measured());
  const Index first = length(gate_.best_outputs()) - measured();
  const double widening = kWithAnswer * simultaneous_factor(std::max<Index>(measured(), 1));
  for (Index k = 0; k < measured() && first > 0; ++k) {
    const auto mean = average_outputs(replication_.replicates(), first + k, 1, found.noises[k]);
    if (!mean) continue;
    found.values[k] = mean->values[0];
    if (mean->noise > 0) found.errors[k] = mean->errors[0];
  }
  found.errors *= widening;
  return found;
}

Index Driver::most_broken(const composite::Measured& found) const {
  const Limits& limits = options_.constraints.measured;
  Index worst = -1;
  double most = 1;
  for (Index k = 0; k < measured(); ++k) {
    const double miss =
        std::max(limits.lower[k] - found.values[k], found.values[k] - limits.upper[k]);
    const double share = miss / (2 * found.errors[k] + found.tolerances[k]);
    if (share > most) worst = k, most = share;
  }
  return worst;
}

// A user may have told it.
bool Driver::allows_best_point() const {
  if (!problem_.constraints) return true;
  return measured() == 0 &&
         problem_.constraints->contains(as_eigen(gate_.narrowed(gate_.best_point())));
}

void Driver::report_constraints(const Estimate& estimate, Result& result) const {
  // The exact function may be what has raised the error that ends the run.
  const bool interrupted = result.status == Status::interrupted;
  if (gate_.tally().best < kFailed && result.status != Status::unbounded &&
      (estimate.binding || interrupted || !allows_best_point())) {
    gate_.widen(estimate.x, estimate.x_error, result.x, result.x_error);
    const Vector& repeats = replication_.replicates().values();
    if (std::count(repeats.begin(), repeats.end(), kFailed) == length(repeats) && problem_.n > 0) {
      result.fun = estimate.fun, result.fun_error = estimate.fun_error;
    }
  }
  const Constraints& given = options_.constraints;
  const Limits limits = all_limits(given);
  const Index rows = length(limits.lower), first = rows - measured();
  const composite::Measured found = measured_at(result.x);
  VectorXd values = VectorXd::Constant(rows, kNaN), errors = VectorXd::Zero(rows);
  values.tail(measured()) = found.values, errors.tail(measured()) = found.errors;
  for (Index row = 0; row < given.linear.rows(); ++row) {
    values[row] = dot(given.linear.row(row).data(), result.x.data(), dimension());
  }
  if (!interrupted) {
    const VectorXd exact = problem_.constraints->exact_at(as_eigen(gate_.narrowed(result.x)));
    values.segment(given.linear.rows(), exact.size()) = exact;
  }

  std::vector<Index> order(rows);
  std::iota(order.begin(), order.end(), 0);
  const std::vector<Index>& owners = layout_.owners;
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return !owners.empty() && owners[a] < owners[b]; });
  result.constraints.clear(), result.constraints_error.clear();
  result.maxcv = layout_.open ? kNaN : 0;
  for (Index row : order) {
    result.constraints.push_back(values[row]), result.constraints_error.push_back(errors[row]);
    const double miss = std::max(limits.lower[row] - values[row], values[row] - limits.upper[row]);
    if (std::isnan(values[row]) || miss > result.maxcv) result.maxcv = miss;
  }
  const Index broken = result.status == Status::infeasible ? most_broken(found) : -1;
  if (broken < 0) return;
  const Index row = first + broken;
  std::ostringstream text;
  text << result.warning << (result.warning.empty() ? "" : " ") << "There " << layout_.name(row)
       << " is " << values[row] << ", outside [" << limits.lower[row] << ", " << limits.upper[row]
       << "].";
  result.warning = text.str();
}

}  // namespace pydfo::detail
