// The course of a run: its start, its budget and its end.
#include "driver/driver.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "method/problem.hpp"

namespace pydfo::detail {
namespace {

std::optional<Cost> cost_of(const MethodSettings& settings) {
  const LeastSquares* fit = std::get_if<LeastSquares>(&settings);
  return fit ? std::optional(Cost(*fit)) : std::nullopt;
}

// The noise of residuals is not that of their cost, so it comes as a stated error with each.
Problem pose(Vector& x0, Options& options, const MethodSettings& settings, const Layout& layout) {
  const bool fits = std::holds_alternative<LeastSquares>(settings);
  const bool constrained = is_constrained(options.constraints, layout);
  if (constrained && !fits && !std::holds_alternative<Auto>(settings)) {
    fail("this method takes neither constraints nor integrality: use the method \"auto\"");
  }
  Problem problem =
      constrained ? make_constrained_problem(x0, options, layout) : make_problem(x0, options);
  if (fits && problem.noise > 0.0) problem.noise.reset();
  return problem;
}

}  // namespace

Driver::Driver(VectorView x0, MethodSettings settings, Options options, Layout layout)
    : x0_(x0.begin(), x0.end()),
      settings_(std::move(settings)),
      options_(std::move(options)),
      layout_(std::move(layout)),
      cost_(cost_of(settings_)),
      problem_(pose(x0_, options_, settings_, layout_)),
      gate_(problem_, x0_, options_.lower, options_.upper, options_.history),
      method_(std::make_unique<Supervisor>(settings_, problem_, gate_)),
      final_estimate_{problem_.x0, problem_.x0} {
  answers_.reserve(method_->usual_set_size());
  begin();
}

void Driver::begin() {
  const auto* map = std::get_if<NonCommutative>(&settings_);
  sprints_ = map && !map->h && !options_.seeded && problem_.lower == options_.lower &&
             problem_.upper == options_.upper;
  set_budget(options_.maxfev);
  if (method_->status != Status::running) end_search(Status::running);
}

void Driver::restart(const Vector& x0, const Options& options, const Problem& problem) {
  x0_ = x0, options_ = options, problem_ = problem;
  gate_.reset(x0_);
  method_->restart();
  phase_ = Phase::searching, status_ = Status::running, ended_by_budget_ = false;
  in_flight_ = tickets_ = 0;
  set_ = {0}, issued_ = answered_ = 0, gate_follows_method_ = false;
  held_ = {};
  replication_.clear();
  begin();
}

void Driver::reserve() {
  method_->reserve();
  answers_.reserve(method_->usual_set_size());
}

// The tally's own verdicts are left to the driver, so no loan reaches a count at which one is due.
Driver::Loan Driver::lend() {
  const Tally& tally = gate_.tally();
  Count until_due = room_;
  if (must_end_) until_due = std::min(until_due, Tally::earliest_stall(problem_.n) - tally.count);
  if (!may_lend() || until_due <= 0) return {};
  Loan loan{method_->lend(options_.maxfev ? room_ : kUnlimited), until_due,
            gate_.best_point().data()};
  if (!tally.varied) loan.method = nullptr;
  return loan;
}

void Driver::take_back(const Tally& tally, const double* best, Count highs, Count begun,
                       Count period) {
  const Count evaluations = tally.count - gate_.count();
  tickets_ += evaluations, room_ -= evaluations;
  gate_.take_back(tally, best);
  method_->take_back(evaluations, highs, begun, period);
  review_status();
  settle();
}

void Driver::start_method(Vector x0) {
  problem_.x0 = std::move(x0);
  method_->restart();
}

void Driver::consult_method(Estimate& estimate) const {
  if (inherits_estimate_ && method_->iterations == 0) {
    estimate = final_estimate_;
  } else {
    consult([&](Estimate& blank) { method_->estimate(blank); }, problem_, estimate);
  }
}

void Driver::set_budget(std::optional<Count> maxfev) {
  if (maxfev) maxfev = std::min(*maxfev, kUnlimited / 2);
  options_.maxfev = maxfev;
  reserve_ = maxfev ? replication_reserve(*maxfev, problem_.noise) : 0;
  room_ = unspent() - reserve_;
  must_end_ = !maxfev && !method_->endless() && !method_->detects_stall();
}

Count Driver::unspent() const {
  return options_.maxfev.value_or(kUnlimited) - gate_.count() - in_flight_;
}

void Driver::require_an_end() const {
  if (method_->endless() && !options_.maxfev) {
    fail("this method never stops by itself: give maxfev, stop it from a callback, or use ",
         "Optimizer to ask and tell");
  }
}

// Everything that may follow from a value, other than its set becoming complete.
void Driver::settle() {
  if (phase_ == Phase::searching && in_flight_ == 0) {
    // Every point has had a value, though some were told as points of the user's own.
    if (waiting() && method_->learns()) abandon_set();
    if (phase_ == Phase::searching && unspent() <= 0) reach_budget();
  }
  if (phase_ == Phase::replicating) {
    const bool nothing_to_come = in_flight_ == 0 && (!replication_.can_issue() || unspent() <= 0);
    if (replication_.answered() || nothing_to_come) end_replication();
  }
}

// Gives the method its set as it stands. It will learn the values that are still to come.
void Driver::abandon_set() {
  park();
  const auto superseded = [](const Parked& point) { return point.superseded; };
  parked_.erase(std::remove_if(parked_.begin(), parked_.end(), superseded), parked_.end());
  for (Parked& point : parked_) point.claim.slot = kLate;
  close_set();
}

void Driver::end_search(Status verdict) {
  const Status status = end_status(verdict, method_->status, method_->endless());
  if (status == Status::running) return;
  const bool found_something = problem_.n == 0 || deserves_replication(gate_.final_status(status));
  found_something ? begin_replication(status, false) : finish(status);
}

void Driver::reach_budget() {
  consult_method(final_estimate_);
  if (const Count needed = needed_reserve(reserve_, final_estimate_); needed < reserve_) {
    reserve_ = needed;
    room_ = unspent() - reserve_;
    if (room_ > 0) return;
  }
  if (set_.size > 0 && method_->learns()) abandon_set();
  if (phase_ == Phase::searching) begin_replication(Status::maxfev, true);
}

void Driver::begin_replication(Status status, bool by_budget) {
  consult_method(final_estimate_);
  phase_ = Phase::replicating;
  status_ = by_budget ? final_estimate_.verdict : status;
  ended_by_budget_ = by_budget;
  if (unspent() > 0 && gives_way_to_best(final_estimate_, gate_.tally()) && allows_best_point()) {
    const double* best = gate_.narrow(gate_.best_point().data());
    final_estimate_.x.assign(best, best + problem_.n);
  }
  replication_.begin(final_estimate_, gate_.count(), unspent(), by_budget);
  if (replication_.answered()) finish(status_);
}

// The caller has been promised a point, so the run ends with repeats of the best one.
const double* Driver::diverge() {
  const double* best = gate_.narrow(gate_.best_point().data());
  consult_method(final_estimate_);
  final_estimate_.x.assign(best, best + problem_.n);
  phase_ = Phase::replicating;
  status_ = Status::diverged;
  replication_.begin(final_estimate_, gate_.count(), unspent(), false);
  return issue_repeat();
}

const double* Driver::issue_repeat() {
  replication_.issue();
  gate_.admit(final_estimate_.x.data());
  gate_follows_method_ = false;
  return hand_out(kRepeat);
}

// The lowest value was a glitch if repeats at its point do not show it again. Then the method's
// estimate stands. True if that needs repeats of its own.
bool Driver::dismiss_best_point() {
  const double* best = gate_.narrow(gate_.best_point().data());
  const Vector& x = final_estimate_.x;
  if (!std::equal(x.begin(), x.end(), best)) return false;
  consult_method(final_estimate_);
  final_estimate_.randomness = Randomness::random;
  if (std::equal(x.begin(), x.end(), best)) return false;
  replication_.begin(final_estimate_, gate_.count(), unspent(), false);
  return replication_.begun();
}

// The answer may have gone astray since its last review, or never have had one.
void Driver::end_replication() {
  if (replication_.outdone(final_estimate_, gate_.tally(), problem_.noise) &&
      dismiss_best_point()) {
    return;
  }
  const Level level =
      replication_.conclude(final_estimate_, gate_.tally(), problem_.noise, true).level;
  if (fits() || measured() > 0) {
    if (is_success(status_) && !is_borne_out(level)) status_ = Status::uncertain;
  } else if (const auto better = method_->refute(final_estimate_, level.fun, level.fun_error)) {
    final_estimate_.x = better->x;
    std::fill(final_estimate_.x_error.begin(), final_estimate_.x_error.end(), kNaN);
    replication_.replace(better->values.first());
    if (is_success(status_) && !better->passed) status_ = Status::uncertain;
  }
  finish(status_);
}

void Driver::finish(Status status) {
  phase_ = Phase::done;
  status_ = status;
  const bool answered = deserves_replication(status) || status == Status::maxfev;
  if (answered && measured() > 0 && most_broken(measured_at(gate_.widen(final_estimate_.x))) >= 0) {
    status_ = Status::infeasible;
  }
}

void Driver::stop(Status status) {
  if (!done()) finish(status);
}

Estimate Driver::estimate() const {
  if (replication_.begun()) return final_estimate_;
  Estimate estimate;
  try {
    consult_method(estimate);
  } catch (...) {
    // An estimate may need the exact constraints, whose error may be what has ended the run.
    if (status_ != Status::interrupted) throw;
    return {gate_.narrowed(gate_.best_point()), Vector(problem_.n, kNaN), gate_.tally().best};
  }
  return estimate;
}

std::string Driver::warning() const {
  if (!gate_.audit().failed()) return method_->warning();
  if (!(fits() && options_.noise)) return gate_.audit().warning();
  return "noise is too small: residuals at the same point differ by more than it allows. The run "
         "has measured the noise by repeats instead.";
}

Result Driver::result(bool with_history) const {
  Result result;
  report(result);
  if (!with_history || !options_.history) return result;
  result.history = gate_.log().history();
  sort_outputs(options_.constraints, fits(), result.history);
  return result;
}

void Driver::report(Result& result) const {
  const bool from_outside = status_ == Status::callback || status_ == Status::interrupted;
  const bool ended = done() && !from_outside;
  result.status = ended ? gate_.final_status(status_) : done() ? status_ : Status::running;
  result.nfev = gate_.count();
  result.nit = iterations();
  result.warning = warning();
  result.warm_start = lineage_ == Lineage::warm_start;
  const auto report_from = [&](const Estimate& found) {
    replication_.report(found, gate_, problem_.noise, ended, result);
    if (problem_.constraints) report_constraints(found, result);
  };
  replication_.begun() ? report_from(final_estimate_) : report_from(estimate());
}

}  // namespace pydfo::detail
