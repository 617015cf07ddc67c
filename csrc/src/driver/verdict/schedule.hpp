// When a running method is looked at.
#pragma once

#include <algorithm>
#include <utility>

#include "method/method.hpp"

namespace pydfo::detail {

// Counts evaluations. Looks come at the end of an iteration, ever more rarely as a leg grows old,
// and once more when the budget is about to leave no room for a review.
class Schedule {
 public:
  explicit Schedule(Index n) : unit_(n + 1) {}

  void set_remaining(Count remaining) { remaining_ = remaining; }
  void spend(Count count) {
    spent_ += count;
    if (budgeted()) remaining_ = std::max<Count>(remaining_ - count, 0);
  }
  void begin_leg();
  // The leg's next iteration begins now. Returns how long the last one took.
  Count begin_iteration() { return spent_ - std::exchange(iteration_began_, spent_); }
  void skip_to_iteration(Count evaluations_ago) { iteration_began_ = spent_ - evaluations_ago; }

  Count iteration_age() const { return spent_ - iteration_began_; }

  // Each is true once, and then not before its next time. A review would cost `cost`.
  bool take_look();
  bool take_last_call(Count cost) {
    return !last_called_ && remaining_ <= cost && (last_called_ = true);
  }
  // How many evaluations must pass before the first is true, or the second.
  Count until_look() const { return next_look_ - spent_; }
  Count until_last_call(Count cost) const { return last_called_ ? kUnlimited : remaining_ - cost; }

  Count spent() const { return spent_; }
  Count age() const { return spent_ - leg_began_; }
  Count remaining() const { return remaining_; }
  bool budgeted() const { return remaining_ != kUnlimited; }
  // With no budget, a guess at what the run will spend.
  double budget() const;
  // Whether so many evaluations per variable remain, and have gone to this leg.
  bool affords(double effort) const { return remaining_ >= effort * unit_; }
  bool older_than(double effort) const { return age() >= effort * unit_; }
  Count looks() const { return looks_; }

  void serialize(Archive& archive);

 private:
  Count unit_, spent_ = 0, remaining_ = kUnlimited;
  Count leg_began_ = 0, iteration_began_ = 0, next_look_ = 0;  // Values of spent_.
  Count looks_ = 0;
  bool last_called_ = false;
};

}  // namespace pydfo::detail
