// Between a run and its saved form.
#include <algorithm>

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A warm start tells the method this many of the latest evaluations: more than any remembers.
constexpr Index kMostRelearnt = 2000;
// No point is evaluated this far ahead of one that has not been asked for: no set is so large.
constexpr Count kMostAhead = 1 << 22;

}  // namespace

State Driver::state() const {
  State state;
  Record& record = state.record;
  Snapshot& snapshot = state.snapshot.emplace();

  record.tally = gate_.tally(), record.best_point = gate_.best_point();
  record.best_outputs = gate_.best_outputs();
  record.iterations = iterations(), record.tickets = tickets_, record.in_flight = in_flight_;
  record.phase = phase_, record.status = status_;
  record.ended_by_budget = ended_by_budget_, record.lineage = lineage_;
  record.estimate = estimate();
  record.estimate.x = gate_.widen(record.estimate.x, x0_);
  record.estimate.x_error = gate_.widen(record.estimate.x_error, Vector(dimension()));
  record.replicates = replication_.replicates();

  const auto add_pending = [&](Claim claim, const double* x, bool superseded) {
    record.pending.push_back({claim.ticket, Vector(x, x + dimension()), superseded, claim.seed});
    snapshot.slots.push_back(claim.slot);
  };
  for (const Parked& point : parked_) add_pending(point.claim, point.x.data(), point.superseded);
  if (held_.slot != kNoSlot) add_pending(held_, gate_.point(), false);
  record.last_offered = held_.slot != kNoSlot ? held_.ticket : last_offered_;

  Samples remembered(problem_.n);
  if (log().size() < evaluations()) method_->recall(remembered);
  record.remembered = Samples(dimension());
  for (Index i = 0; i < remembered.size(); ++i) {
    const Vector z(remembered.point(i), remembered.point(i) + problem_.n);
    record.remembered.add(gate_.widen(z, x0_).data(), remembered.evaluation(i));
  }

  snapshot.start = problem_.x0;
  snapshot.reserve = reserve_, snapshot.replication = replication_.plan();
  if (set_.size > 0) snapshot.set = answers_;
  if (set_.points) snapshot.points.assign(set_.points, set_.points + set_.size * problem_.n);
  snapshot.issued = issued_, snapshot.answered = answered_;
  snapshot.inherits_estimate = inherits_estimate_;
  snapshot.method_iterations = method_->iterations, snapshot.method_status = method_->status;
  snapshot.method_version = method_->snapshot_version();
  Archive archive(kMethodKind);
  ErrorAudit audit = gate_.audit();
  archive(*method_, audit);
  snapshot.method_state = archive.finish_writing();
  return state;
}

std::unique_ptr<Driver> Driver::restore(const SavedRun& run) {
  const auto from_record = [&] {
    auto driver =
        std::make_unique<Driver>(run.call.x0, run.call.settings, run.call.options, run.call.layout);
    driver->restore_record(run);
    return driver;
  };
  std::unique_ptr<Driver> driver = from_record();
  const std::optional<Snapshot>& snapshot = run.state.snapshot;
  bool exact = snapshot && (snapshot->method_version == driver->method_->snapshot_version() ||
                            snapshot->method_version == driver->method_->bare_snapshot_version());
  if (exact) {
    driver->restore_snapshot(*snapshot);
    exact = driver->replay(run);
    if (!exact) driver = from_record();
  }
  if (!exact) driver->start_warm(run);
  driver->offer_pending_again();
  return driver;
}

void Driver::restore_record(const SavedRun& run) {
  const Record& record = run.state.record;
  gate_.restore(record.tally, record.best_point, record.best_outputs, run.log);
  earlier_iterations_ = record.iterations, tickets_ = record.tickets, in_flight_ = record.in_flight;
  phase_ = record.phase, status_ = record.status;
  ended_by_budget_ = record.ended_by_budget, lineage_ = record.lineage;
  final_estimate_ = record.estimate;
  final_estimate_.x = gate_.narrowed(record.estimate.x);
  final_estimate_.x_error = gate_.narrowed(record.estimate.x_error);
  require_intact(all_finite(final_estimate_.x) && unspent() >= 0);
  replication_.restore({record.replicates.size(), record.replicates.size(), 0}, record.replicates);

  last_offered_ = record.last_offered;
  Count known = 0;
  for (const Record::Pending& point : record.pending) {
    require_intact(gate_.contains(point.x) && (point.seed != kNoSeed) == options_.seeded);
    parked_.push_back({{kLate, point.ticket, point.seed}, point.x, false, point.superseded});
    known += !point.superseded;
  }
  require_intact(method_->learns() ? known <= in_flight_ : known == in_flight_);
}

void Driver::restore_snapshot(const Snapshot& snapshot) {
  const Index size = snapshot.set.size(), n = problem_.n;
  const Index most_answered = done() ? size : std::max<Index>(size - 1, 0);
  require_intact(length(snapshot.start) == n && gate_.contains(gate_.widen(snapshot.start, x0_)) &&
                 0 <= snapshot.reserve && snapshot.reserve <= kMostRepeats &&
                 0 <= snapshot.answered && snapshot.issued <= size &&
                 snapshot.answered <= std::min(snapshot.issued, most_answered) &&
                 (snapshot.points.empty() || length(snapshot.points) == size * n) &&
                 snapshot.slots.size() == parked_.size() && 0 <= snapshot.method_iterations &&
                 snapshot.method_iterations <= earlier_iterations_);
  if (snapshot.start != problem_.x0) start_method(snapshot.start);
  Archive archive(kMethodKind, snapshot.method_state);
  const bool bare = snapshot.method_version != method_->snapshot_version();
  bare ? method_->adopt(archive, snapshot.method_iterations, evaluations())
       : archive(*method_, gate_.audit());
  archive.finish_reading();
  method_->iterations = snapshot.method_iterations, method_->status = snapshot.method_status;
  earlier_iterations_ -= method_->iterations;
  inherits_estimate_ = snapshot.inherits_estimate;

  reserve_ = snapshot.reserve, room_ = unspent() - reserve_;
  replication_.restore(snapshot.replication, Evaluations(replication_.replicates()));
  require_intact(phase_ != Phase::replicating || !replication_.answered());

  answers_ = snapshot.set, loaded_points_ = snapshot.points;
  set_ = {size, loaded_points_.empty() ? nullptr : loaded_points_.data()};
  issued_ = snapshot.issued, answered_ = snapshot.answered;
  Index in_set = 0;
  for (std::size_t k = 0; k < parked_.size(); ++k) {
    const Index slot = parked_[k].claim.slot = snapshot.slots[k];
    require_intact(kLate <= slot && slot < issued_ && slot != kNoSlot);
    in_set += slot >= 0;
  }
  require_intact(in_set == issued_ - answered_);
}

// Asks for the points of these evaluations again. False if the method now wants others, as it may
// on a machine that rounds differently.
bool Driver::replay(const SavedRun& run) {
  const EvaluationLog& later = run.later;
  set_logging(true);
  for (Index i = 0; i < later.size(); ++i) {
    const Count ticket = later.tickets[i];
    if (run.rolls[i] == SavedRun::kInSets) {
      while (tickets_ <= ticket && ticket - tickets_ < kMostAhead && ask_fresh(run.width)) continue;
    }
    for (Count k = std::min(run.rolls[i], kMostAhead); k > 0; --k) ask_rolling(run.width);
    park();
    const auto asked = std::find_if(parked_.begin(), parked_.end(), [&](const Parked& point) {
      return point.claim.ticket == ticket && point.claim.admits(later.samples.evaluation(i)) &&
             std::equal(point.x.begin(), point.x.end(), later.samples.point(i));
    });
    if (asked == parked_.end()) return false;
    tell_parked(asked - parked_.begin(), later.samples.evaluation(i));
  }
  set_logging(false);
  return true;
}

// A new method starts at the record's estimate, and learns what it can of the evaluations.
void Driver::start_warm(const SavedRun& run) {
  set_logging(true);
  for (Index i = 0; i < run.later.size(); ++i) {
    const Count ticket = run.later.tickets[i];
    const auto asked = std::find_if(parked_.begin(), parked_.end(), [&](const Parked& point) {
      return point.claim.ticket == ticket;
    });
    if (asked != parked_.end()) in_flight_ -= !asked->superseded, parked_.erase(asked);
    tickets_ = std::max(tickets_, ticket + 1);
    require_intact(gate_.contains(run.later.samples.points().row(i)));
    gate_.record(run.later.samples.point(i), run.later.samples.evaluation(i), ticket);
  }
  set_logging(false);

  start_method(gate_.narrowed(gate_.widen(final_estimate_.x)));
  const Samples& remembered = run.state.record.remembered;
  const Samples& known = remembered.size() > log().size() ? remembered : log().samples;
  for (Index i = std::max<Index>(known.size() - kMostRelearnt, 0); i < known.size(); ++i) {
    if (!gate_.contains(known.points().row(i))) continue;
    method_->learn(gate_.narrow(known.point(i)), Gate::screened(known.evaluation(i)));
  }
  method_->iterations = 0;
  inherits_estimate_ = true;
  if (lineage_ == Lineage::unbroken) lineage_ = Lineage::replaced;
  if (phase_ == Phase::searching) lineage_ = Lineage::warm_start;

  set_budget(options_.maxfev);
  if (phase_ == Phase::replicating) replicate_from(run.state.record.replicates);
  settle();
}

// Takes up a final replication of which only the values so far are known.
void Driver::replicate_from(const Evaluations& replicates) {
  const Vector x = gate_.widen(final_estimate_.x);
  Index issued = replicates.size();
  for (Parked& point : parked_) {
    if (point.x == x && !point.superseded && issued < kMostRepeats)
      point.claim.slot = kRepeat, ++issued;
  }
  const Index size = issued + std::clamp<Count>(unspent(), 0, kMostRepeats - issued);
  replication_.restore({size, size, issued}, replicates);
}

// A point that was told in an altered form is not worth evaluating again.
void Driver::offer_pending_again() {
  offer_again_ = 0;
  for (Parked& point : parked_) offer_again_ += point.offer_again = !point.superseded;
}

std::unique_ptr<Driver> Driver::resume(const SavedRun& run, bool any_seed) const {
  std::unique_ptr<Driver> saved = restore(run);
  const Options &ours = options_, &theirs = saved->options_;
  const std::pair<const char*, bool> agreements[] = {
      {"x0", x0_ == saved->x0_},
      {"bounds", ours.lower == theirs.lower && ours.upper == theirs.upper},
      {fits() ? "method, loss or f_scale" : "method",
       fingerprint(settings_) == fingerprint(saved->settings_)},
      {"constraints or integrality",
       same_constraints(ours.constraints, layout_, theirs.constraints, saved->layout_)},
      {"scale", ours.scale == theirs.scale},
      {"noise", ours.noise == theirs.noise},
      {"tol", ours.tol == theirs.tol},
      {"history", ours.history == theirs.history},
      {"seeded", ours.seeded == theirs.seeded},
      {"rng", any_seed || ours.seed == theirs.seed},
  };
  for (const auto& [name, agrees] : agreements) {
    if (agrees) continue;
    fail("the saved state is from another problem: its ", name, " differs. Repeat the call that ",
         "made it, or use another path");
  }
  if (ours.maxfev != theirs.maxfev) saved->change_budget(ours.maxfev);
  return saved;
}

void Driver::change_budget(std::optional<Count> maxfev) {
  const Count spent = gate_.count() + in_flight_;
  if (maxfev && *maxfev < spent) {
    fail("maxfev is ", *maxfev, ", but the saved run has already spent ", spent, ": raise it");
  }
  set_budget(maxfev);
  if (ended_by_budget_ && room_ > 0) {
    const auto repeat = [](const Parked& point) { return point.claim.slot == kRepeat; };
    for (const Parked& point : parked_) in_flight_ -= repeat(point) && !point.superseded;
    parked_.erase(std::remove_if(parked_.begin(), parked_.end(), repeat), parked_.end());
    offer_pending_again();
    replication_.clear();
    if (lineage_ == Lineage::replaced) lineage_ = Lineage::warm_start;
    phase_ = Phase::searching;
    status_ = Status::running;
    ended_by_budget_ = false;
    set_budget(maxfev);
  }
  settle();
}

}  // namespace pydfo::detail
