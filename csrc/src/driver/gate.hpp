// The one place that every point and every value passes.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "driver/error_audit.hpp"
#include "driver/evaluation_log.hpp"
#include "driver/tally.hpp"
#include "method/method.hpp"

namespace pydfo::detail {

// Turns a method's points into the user's, inside the bounds; counts the values, keeps the lowest
// and the history; and notices a run that is going nowhere.
class Gate {
 public:
  // `x0` and the bounds cover all of the user's variables. All but `x0` outlive the gate.
  Gate(const Problem& problem, const Vector& x0, const Vector& lower, const Vector& upper,
       bool keep_history);

  // Makes point() the user's form of `z`, given that only a cyclic range of the free variables has
  // changed since the last call. False if `z` is not finite.
  bool admit(const double* z, Index first, Index count) {
    if (count == problem_.dimension) return admit_all(z);
    bool finite = true;
    for (Index k = 0, j = first; k < count; ++k, j = next(j)) {
      const Index i = problem_.free[j];
      finite &= std::isfinite(z[j]);
      point_[i] = std::min(std::max(z[j], lower_[i]), upper_[i]);
    }
    if (stale_count_ == 0) stale_first_ = first;
    const Index offset = first - stale_first_ + (first < stale_first_ ? problem_.n : 0);
    stale_count_ = std::min(problem_.n, std::max(stale_count_, offset + count));
    return finite;
  }
  bool admit(const double* z) { return admit(z, 0, problem_.n); }
  const double* point() const { return point_.data(); }

  // Counts an evaluation at `x`, the `ticket`-th point asked for. Returns it as a method sees it.
  Evaluation record(const double* x, Evaluation evaluation, Count ticket) {
    if (logging_) remember(x, evaluation, ticket);
    if (evaluation.outputs.size() > 0) note_outputs(evaluation);
    if (tally_.record(evaluation.value, ticket)) take_best(x, evaluation.outputs);
    if (tally_.is_penalty(evaluation.value)) evaluation.value = kFailed;
    if (!std::isnan(evaluation.error) && !audit_.review({x, problem_.dimension}, evaluation)) {
      evaluation.error = kNaN;
    }
    return screened(evaluation);
  }
  static Evaluation screened(Evaluation evaluation) {
    if (!std::isfinite(evaluation.value)) evaluation.value = kFailed;
    return evaluation;
  }

  // Whether to log the evaluations to come, even if no history was asked for.
  void set_logging(bool logging) { logging_ = logging || keep_history_; }
  bool logging() const { return logging_; }

  Status verdict(bool must_end) const { return tally_.verdict(problem_.n, must_end); }
  Status final_status(Status status) const { return tally_.final_status(problem_.n, status); }

  // Between the method's variables and the user's. Fixed variables are as in `fixed`, or in
  // point().
  Vector widen(const Vector& z, Vector fixed) const;
  Vector widen(const Vector& z) const;
  void widen(const Vector& z, const Vector& z_error, Vector& x, Vector& x_error) const;
  const double* narrow(const double* x);
  Vector narrowed(const Vector& x) const;

  // Whether `x` is a finite point inside the bounds.
  bool contains(VectorView x) const;

  const Tally& tally() const { return tally_; }
  Count count() const { return tally_.count; }
  const Vector& best_point() const { return best_point_; }
  const Vector& best_outputs() const { return best_outputs_; }
  const EvaluationLog& log() const { return log_; }
  const ErrorAudit& audit() const { return audit_; }
  ErrorAudit& audit() { return audit_; }

  void reset(const Vector& x0);
  // Goes on from a tally that was kept elsewhere, with its best point in the free variables.
  void take_back(const Tally& tally, const double* best);

  // Goes on from a saved run.
  void restore(const Tally& tally, Vector best_point, Vector best_outputs, EvaluationLog log);

 private:
  Index next(Index j) const { return j + 1 == problem_.n ? 0 : j + 1; }
  bool admit_all(const double* z);
  void remember(const double* x, Evaluation evaluation, Count ticket);
  void note_outputs(const Evaluation& evaluation);
  void take_best(const double* x, VectorView outputs);
  void check_escape(Index count);

  const Problem& problem_;
  const Vector &lower_, &upper_;
  Vector point_, best_point_, best_outputs_, narrowed_;
  // The cyclic range of free variables in which best_point_ may differ from point_. Copying only
  // that keeps the cost of a coordinate step independent of n.
  Index stale_first_ = 0, stale_count_ = 0;
  Tally tally_;
  // Whether a best value has fallen steeply, and whether since then its point has been far out.
  bool watching_ = false, far_ = false;
  bool keep_history_, logging_;
  EvaluationLog log_;
  ErrorAudit audit_;
};

}  // namespace pydfo::detail
