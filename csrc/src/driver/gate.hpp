// The one place that every point and every value passes.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "driver/method.hpp"
#include "numerics/samples.hpp"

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

  // Counts an evaluation at `x`, the `ticket`-th point asked for. Returns the value, or kFailed.
  double record(const double* x, double value, Count ticket) {
    ++count_;
    if (keep_history_) remember(x, value, ticket);
    if (!std::isfinite(value)) return kFailed;
    varied_ |= value != latest_ && best_value_ != kFailed;
    latest_ = value;
    // Ties go by ticket, so that the order in which workers finish does not matter.
    if (value <= best_value_ && (value < best_value_ || ticket < best_ticket_)) {
      take_best(x, value, ticket);
    }
    return value;
  }

  // Why going on is pointless, or Status::running. `must_end` is for a run that nothing else
  // bounds.
  Status verdict(bool must_end) const {
    if (varied_ && !unbounded_ && !must_end) return Status::running;
    return examine(must_end);
  }

  // The status of a run that ends as `status` says, corrected by what the values show.
  Status final_status(Status status) const;

  // Between the method's variables and the user's. Fixed variables are as in `fixed`, or in
  // point().
  Vector widen(const Vector& z, Vector fixed) const;
  Vector widen(const Vector& z) const;
  const double* narrow(const double* x);

  // Whether `x` is a finite point inside the bounds.
  bool contains(VectorView x) const;

  Count count() const { return count_; }
  const Vector& best_point() const { return best_point_; }
  double best_value() const { return best_value_; }  // kFailed until a value is finite.
  double first_value() const { return first_value_; }
  double latest_value() const { return latest_; }
  History history() const;

  void serialize(Archive& archive);

 private:
  Index next(Index j) const { return j + 1 == problem_.n ? 0 : j + 1; }
  void remember(const double* x, double value, Count ticket);
  void take_best(const double* x, double value, Count ticket);
  bool has_escaped(Index j) const;
  Status examine(bool must_end) const;

  const Problem& problem_;
  const Vector &lower_, &upper_;
  Vector point_, best_point_, narrowed_;
  // The cyclic range of free variables in which best_point_ may differ from point_. Copying only
  // that keeps the cost of a coordinate step independent of n.
  Index stale_first_ = 0, stale_count_ = 0;
  Count count_ = 0, best_ticket_ = 0;
  double first_value_ = kNaN, best_value_ = kFailed, latest_ = kNaN;
  bool varied_ = false, unbounded_ = false;
  bool keep_history_;
  Samples history_;
  std::vector<Count> tickets_;  // Of the history's samples.
};

}  // namespace pydfo::detail
