// The driver, which runs every method for every way in.
#pragma once

#include <memory>
#include <new>
#include <vector>

#include "driver/final_replication.hpp"
#include "driver/fit_report.hpp"
#include "driver/gate.hpp"
#include "driver/saved_run.hpp"
#include "driver/verdict/supervisor.hpp"
#include "pydfo/evaluation.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {

struct PlainObjective {
  double (*call)(void* context, const double* x);
  void* context;
  // If not null, the whole of what the last call gave. That returns NaN if it is more than a value.
  const Evaluation* latest = nullptr;
};

// A run searches, replicates its estimate and is done. While it searches, the driver hands out the
// points of the method's set one by one, and gives the method their values when all are in. The
// budget counts points as they go out, so it holds however many are being evaluated at once.
class Driver {
 public:
  Driver(VectorView x0, MethodSettings settings, Options options, Layout layout = {});
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;

  // Starts on another problem, as make_problem has left it, with the same free variables. No point
  // may have been parked.
  void restart(const Vector& x0, const Options& options, const Problem& problem);
  // Takes the memory that a change of method would need, for a caller who asks and tells in real
  // time.
  void reserve();

  // The next point, valid until the next ask; or null if the run is done, or waits for values.
  // `width` is how many points the caller can evaluate at the same time.
  const double* ask_fresh(Index width = 1) {
    if (held_.slot != kNoSlot || offer_again_ > 0 || room_ <= 0 || phase_ != Phase::searching ||
        waiting()) {
      return ask_with_care(width);
    }
    return issue(width);
  }

  // As ask_fresh, but offers a pending point again rather than nothing. Throws when done.
  const double* ask();

  // The seed of the point asked for last, in a seeded run.
  Count seed() const { return last_seed_; }

  // The next points that belong together, at most `most` of them. There may be none.
  SeededPoints ask_set(Index most, Index width);

  // One point for one of `width` workers, each of which tells its value as soon as it has one. Null
  // if the worker had better wait for the others.
  const double* ask_rolling(Index width);
  // Names the point that this gave, for tell_ticket.
  Count ticket() const { return last_offered_; }
  void tell_ticket(Count ticket, const Evaluation& evaluation);
  // How points have been asked for, which it takes to ask for them again.
  struct Asking {
    Index width = 1;
    bool rolling = false;
    Count changes = 0;  // Of those two.
    Count rolls = 0;    // Calls of ask_rolling that may have changed the run.
  };
  const Asking& asking() const { return asking_; }

  // What a caller's results are as evaluations. A fit takes residuals, with their error as a root
  // mean square, and a value only as the report of a failure. These throw if they do not suit.
  bool fits() const { return cost_.has_value(); }
  bool has_outputs() const { return fits() || measured() > 0 || layout_.open; }
  Index measured() const { return static_cast<Index>(options_.constraints.measured.lower.size()); }
  // The outputs are the residuals or the value, and then the measured constraints.
  Evaluation price(VectorView outputs, double error) const;
  Evaluation value(Evaluation evaluation) const {
    if (needs_outputs_ && std::isfinite(evaluation.value)) refuse_value();
    return evaluation;
  }
  Evaluation value(double number) const { return value(Evaluation{number}); }

  // Sizes the measured constraints of an open layout, or else throws unless they are the same.
  void declare_measured(const Limits& limits, const std::vector<Index>& owners);

  // The evaluation of the point asked for last.
  void tell(Evaluation evaluation) {
    if (held_.slot < 0) return tell_with_care(evaluation);
    const Claim claim = held_;
    evaluation.seed = claim.seed;
    held_.slot = kNoSlot;
    --in_flight_;
    answer(claim.slot, gate_.record(gate_.point(), evaluation, claim.ticket));
  }
  void tell(double value) { tell(Evaluation{value}); }

  // Any points, in any order. One without a seed has that of the pending point. Throws, having
  // changed nothing, if one cannot be taken.
  void tell(VectorView x, const Evaluation& evaluation);
  void tell(MatrixView points, const Evaluations& evaluations);

  // Whether to log the evaluations to come, even if no history was asked for.
  void set_logging(bool logging) { gate_.set_logging(logging); }

  // Ends the run from outside, unless it has ended.
  void stop(Status status);

  bool done() const { return phase_ == Phase::done; }
  Index dimension() const { return problem_.dimension; }
  Count evaluations() const { return gate_.count(); }
  Count iterations() const { return earlier_iterations_ + method_->iterations; }
  const Options& options() const { return options_; }
  const MethodSettings& settings() const { return settings_; }
  Call call() const { return {x0_, options_, settings_, layout_}; }
  const Vector& start() const { return x0_; }
  const Layout& layout() const { return layout_; }
  const EvaluationLog& log() const { return gate_.log(); }
  SeededPoints pending() const;
  // As in Result. It is new until it has been taken.
  std::string warning() const;
  bool has_new_warning() const { return !warned_ && !warning().empty(); }
  std::string take_warning() { return has_new_warning() ? (warned_ = true, warning()) : ""; }
  Result result(bool with_history = true) const;
  void report(Result& result) const;  // All but the history, reusing the storage of `result`.
  LeastSquaresResult fit_result(bool with_history = true) const;

  // A batch may run the method elsewhere, for at most `until_due` evaluations and as the supervisor
  // allows, and must then give back the tally and the best point, in the free variables.
  struct Loan : Supervisor::Loan {
    Count until_due = 0;
    const double* best_point = nullptr;  // In all variables.
  };
  bool may_lend() const { return phase_ == Phase::searching && set_.size == 0; }
  Loan lend();
  void take_back(const Tally& tally, const double* best, Count highs, Count begun, Count period);
  // Evaluates up to `most` points without asking and telling, if the method allows that, and
  // returns how many.
  bool sprints() const { return sprints_ && in_flight_ == 0 && !gate_.logging(); }
  Count sprint(PlainObjective objective, Count most);
  bool pausing() const { return phase_ == Phase::searching && method_->pausing(); }
  const Tally& tally() const { return gate_.tally(); }
  const Problem& problem() const { return problem_; }

  // Throws if nothing would ever end the run.
  void require_an_end() const;
  // Throws unless the caller asks in the way that the run needs: with seeds, or without.
  void require_seeded(bool seeded) const {
    if (seeded != options_.seeded) refuse_way_of_asking();
  }

  // Points that were pending are offered again, and may also be told without that. If the snapshot
  // is missing or of another version, a new method starts from the record.
  State state() const;
  static std::unique_ptr<Driver> restore(const SavedRun& run);

  // Loads a run that must differ from this one in nothing but its budget, and perhaps its seed.
  std::unique_ptr<Driver> resume(const SavedRun& run, bool any_seed) const;

 private:
  struct Claim {
    Index slot = kNoSlot;
    Count ticket = 0, seed = kNoSeed;

    bool admits(const Evaluation& told) const { return told.seed == kNoSeed || told.seed == seed; }
  };
  struct Parked {
    Claim claim;
    Vector x;
    bool offer_again = false;
    bool superseded = false;  // Another point was told in its place, so it is not in flight.
  };

  // Whether the whole set is out and some values are not in.
  bool waiting() const { return issued_ == set_.size && set_.size > 0; }

  const double* issue(Index width) {
    if (set_.size == 0) {
      // In place: a copy would stall on the stores that have just made it.
      new (&set_) PointSet(method_->ask({width, options_.maxfev ? room_ : kUnlimited,
                                         parked_.empty() ? nullptr : gather_late(), new_seeds()}));
      answers_.reset(set_.size);
    }
    const double* z = set_.points ? set_.points + issued_ * problem_.n : method_->point(issued_);
    const bool few = set_.changed >= 0 && gate_follows_method_;
    gate_follows_method_ = true;
    if (!z || !(few ? gate_.admit(z, set_.first_changed, set_.changed) : gate_.admit(z))) {
      return diverge();
    }
    --room_;
    return hand_out(issued_++);
  }

  const double* hand_out(Index slot) {
    ++in_flight_;
    held_ = {slot, tickets_, options_.seeded ? choose_seed(slot) : kNoSeed};
    ++tickets_;
    return gate_.point();
  }
  Seeds new_seeds() const { return Seeds(options_.seed, tickets_); }
  Count choose_seed(Index slot);

  void answer(Index slot, const Evaluation& evaluation) {
    answers_.set(slot, evaluation);
    if (++answered_ == set_.size && phase_ == Phase::searching) close_set();
    if (room_ <= 0 || set_.size > 0) settle();
  }

  void close_set() {
    set_.size = issued_ = answered_ = 0;
    method_->tell(answers_);
    review_status();
  }

  void review_status() {
    const Status verdict = gate_.verdict(must_end_);
    if (verdict != Status::running || method_->status != Status::running) end_search(verdict);
  }

  void begin();
  const double* ask_with_care(Index width);
  const Matrix* gather_late();
  void tell_with_care(Evaluation evaluation);
  void tell_checked(VectorView x, const Evaluation& evaluation);
  void tell_parked(Index position, const Evaluation& evaluation);
  void tell_claimed(Claim claim, const double* x, Evaluation evaluation);
  void supersede_nearest(VectorView x, const Evaluation& evaluation);
  void check_tell(MatrixView points, const Evaluations& evaluations) const;
  void check_seeds(MatrixView points, const Evaluations& evaluations) const;
  [[noreturn]] void refuse_way_of_asking() const;
  [[noreturn]] void refuse_value() const;
  composite::Measured measured_at(const Vector& x) const;
  Index most_broken(const composite::Measured& found) const;
  bool allows_best_point() const;
  void report_constraints(const Estimate& estimate, Result& result) const;
  bool is_borne_out(const Level& level) const;
  std::optional<MeanResiduals> replicated_residuals() const;
  void note_asking(Index width, bool rolling);
  bool had_better_wait();
  void park();
  const double* offer(Parked& point);
  void abandon_set();
  void settle();
  void end_search(Status verdict);
  void reach_budget();
  void begin_replication(Status status, bool by_budget);
  const double* diverge();
  const double* issue_repeat();
  bool dismiss_best_point();
  void end_replication();
  void finish(Status status);
  void set_budget(std::optional<Count> maxfev);
  void change_budget(std::optional<Count> maxfev);
  Count unspent() const;
  Estimate estimate() const;
  void consult_method(Estimate& estimate) const;
  void start_method(Vector start);

  void offer_pending_again();
  void restore_record(const SavedRun& run);
  void restore_snapshot(const Snapshot& snapshot);
  bool replay(const SavedRun& run);
  void start_warm(const SavedRun& run);
  void replicate_from(const Evaluations& replicates);

  Vector x0_;
  MethodSettings settings_;
  Options options_;
  Layout layout_;
  std::optional<Cost> cost_;  // Of a fit.
  const bool needs_outputs_ = has_outputs();
  Problem problem_;
  Gate gate_;
  std::unique_ptr<Supervisor> method_;

  Phase phase_ = Phase::searching;
  Status status_ = Status::running;  // What the run ends as, once the search is over.
  bool ended_by_budget_ = false, must_end_ = false, warned_ = false, sprints_ = false;
  Count reserve_ = 0;  // Evaluations held back for the final replication.
  Count room_ = 0;     // Evaluations the search may still hand out.
  Count in_flight_ = 0, tickets_ = 0;

  PointSet set_{0};  // Of size 0 between sets.
  Index issued_ = 0, answered_ = 0;
  Evaluations answers_;
  Vector loaded_points_;  // The set, after loading; the method's own copy has no address then.
  bool gate_follows_method_ = false;  // Whether the gate holds the method's previous point.

  // The newest pending point stays in the gate. It is parked only if another is asked for first, so
  // asking and telling in turn neither copies nor allocates.
  Claim held_;
  std::vector<Parked> parked_;
  Count last_offered_ = -1;  // The ticket of the parked point that was asked for last, if any.
  Count last_seed_ = kNoSeed;
  Index offer_again_ = 0;
  Asking asking_;
  Count declined_at_ = -1;  // The count of evaluations when a set was last empty by choice.
  Vector sprint_best_;
  Matrix late_;  // What Demand::pending points to.

  FinalReplication replication_;
  Estimate final_estimate_;

  // After a warm start: whether final_estimate_ holds the record's, which stands until the new
  // method has made an iteration, and the iterations of the old one.
  bool inherits_estimate_ = false;
  Count earlier_iterations_ = 0;
  Lineage lineage_ = Lineage::unbroken;
};

}  // namespace pydfo::detail
