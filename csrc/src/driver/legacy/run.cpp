// The driver's part of formats 1 and 2.
#include "driver/legacy/run.hpp"

#include <algorithm>

#include "driver/legacy/methods.hpp"
#include "method/problem.hpp"

namespace pydfo::detail::legacy {
namespace {

constexpr Count kSnapshotVersion = 1;  // The Snapshot whose members these formats can fill.

class Reader {
 public:
  Reader(const Archive& archive, SavedRun& run)
      : words_(archive),
        run_(run),
        record_(run.state.record),
        problem_(make_problem(run.call.x0, run.call.options)) {}

  void read() {
    read_gate();
    read_course();
    read_replication();
    read_set();
    read_pending();
    read_method();
    if (Snapshot::kVersion == kSnapshotVersion) run_.state.snapshot = std::move(snapshot_);
  }

 private:
  // A point in all variables, with those that are fixed as in `x`.
  Vector widened(const double* z, Vector x) const {
    for (Index j = 0; j < problem_.n; ++j) x[problem_.free[j]] = z[j];
    return x;
  }

  void set_estimate(Estimate estimate) {
    estimate.x = widened(estimate.x.data(), run_.call.x0);
    estimate.x_error = widened(estimate.x_error.data(), Vector(problem_.dimension));
    record_.estimate = std::move(estimate);
  }

  void read_gate() {
    words_.skip_arrays(1);  // The latest point.
    record_.best_point = words_.array(problem_.dimension);
    Tally& tally = record_.tally;
    words_.archive().bounded(tally.count, 0, kUnlimited / 2);
    words_.archive()(tally.best_ticket, tally.first, tally.best, tally.latest, tally.varied,
                     tally.unbounded);
    run_.log.samples.serialize_values(words_.archive());
    for (Index i = 0; i < run_.log.size(); ++i) run_.log.tickets.push_back(words_.count());
  }

  void read_course() {
    Archive& archive = words_.archive();
    archive.bounded(record_.phase, Phase::searching, Phase::done);
    serialize_status(archive, record_.status);
    archive(record_.ended_by_budget, snapshot_.reserve);
    for (Count* count : {&record_.in_flight, &record_.tickets}) {
      archive.bounded(*count, 0, kUnlimited / 2);
    }
  }

  void read_replication() {
    FinalReplication::Plan& plan = snapshot_.replication;
    words_.archive()(plan.most, plan.size, plan.issued);
    Index answered = 0;
    words_.archive().bounded(answered, 0, 24);
    for (double value : words_.array(words_.count())) record_.replicates.push_back({value});
    while (record_.replicates.size() < answered) record_.replicates.push_back({kFailed});
    if (plan.size == 0) return;
    Estimate estimate{words_.array(problem_.n), words_.array(problem_.n)};
    words_.archive()(estimate.fun, estimate.fun_error, estimate.noise, estimate.noise_freedom,
                     estimate.binding);
    words_.archive().bounded(estimate.randomness, Randomness::unknown, Randomness::random);
    set_estimate(std::move(estimate));
  }

  void read_set() {
    for (double value : words_.array(words_.count())) snapshot_.set.push_back({value});
    words_.archive()(snapshot_.issued, snapshot_.answered);
    const bool stored = words_.flag();
    snapshot_.points = words_.array(stored ? snapshot_.set.size() * problem_.n : 0);
  }

  // Which points had been told in an altered form was not saved; the oldest were taken to be.
  void read_pending() {
    record_.last_offered = words_.count();
    for (Index left = words_.length(); left > 0; --left) {
      snapshot_.slots.push_back(words_.count());
      record_.pending.push_back(
          {words_.count(), words_.array(problem_.dimension), left > record_.in_flight});
    }
  }

  void read_method() {
    words_.archive().bounded(record_.iterations, 0, kUnlimited / 2);
    serialize_status(words_.archive(), snapshot_.method_status);
    Archive state(kMethodKind);
    state.append(words_.archive().unread());
    MethodFacts facts = read_method_facts(words_, run_.call.settings, problem_);
    snapshot_.start = problem_.x0;
    snapshot_.method_iterations = record_.iterations;
    snapshot_.method_version = facts.snapshot_version;
    snapshot_.method_state = state.finish_writing();
    if (record_.estimate.x.empty()) set_estimate(std::move(facts.estimate));
    record_.remembered = Samples(problem_.dimension);
    if (!run_.call.options.history) log_what_is_left(facts.evaluations);
  }

  // With no history, the evaluations are those in the method, the open set, the tally and the
  // final replication.
  void log_what_is_left(const Samples& in_method) {
    EvaluationLog& log = run_.log;
    const auto add = [&](const Vector& x, double value) { log.add(x.data(), {value}, log.size()); };
    for (Index i = 0; i < in_method.size(); ++i) {
      add(widened(in_method.point(i), run_.call.x0), in_method.value(i));
    }
    for (Index i = 0; !snapshot_.points.empty() && i < snapshot_.set.size(); ++i) {
      if (std::isnan(snapshot_.set[i].value)) continue;
      add(widened(snapshot_.points.data() + i * problem_.n, run_.call.x0), snapshot_.set[i].value);
    }
    for (double value : record_.replicates.values()) add(record_.estimate.x, value);
    const VectorView values = log.samples.values();
    const double best = record_.tally.best;
    if (best != kFailed && std::find(values.begin(), values.end(), best) == values.end()) {
      add(record_.best_point, best);
    }
  }

  Words words_;
  SavedRun& run_;
  Record& record_;
  Problem problem_;
  Snapshot snapshot_;
};

}  // namespace

SavedRun read_run(const Archive& archive, SavedRun run) {
  Reader(archive, run).read();
  return run;
}

}  // namespace pydfo::detail::legacy
