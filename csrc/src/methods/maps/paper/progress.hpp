// When the paper's iteration, which has no stopping rule of its own, has nothing more to give.
#pragma once

#include "method/method.hpp"

namespace pydfo::detail {

// Watches the filtered iterate and the mean value over windows of whole periods. Each window is
// a quarter as long as the run before it, so that slow progress is not taken for none.
class Progress {
 public:
  Progress(const Problem& problem, double h);

  void add_value(double value) { value_sum_ += value, ++values_; }
  void add_failure() { ++failures_; }
  void end_period(const Vector& filtered, Count periods);

  // The moves of the filtered iterate shrink, and what is left of them is within the tolerance.
  bool settled() const { return settled_; }
  // The mean value has stopped falling.
  bool idle() const;
  // For long, neither the mean value nor the move has been lower than ever.
  bool stuck() const;

  void serialize(Archive& archive);

 private:
  void measure_move(const Vector& filtered);
  void judge_window(Count periods);

  const Problem& problem_;
  double h_;
  Vector anchor_;  // The filtered iterate where the window began.
  Count window_start_ = 0, values_ = 0, failures_ = 0, idle_windows_ = 0, stuck_windows_ = 0;
  double move_ = 0, previous_move_ = 0;  // The farthest from the anchor, in tolerances.
  double value_sum_ = 0, lowest_mean_ = kInfinity, least_move_ = kInfinity;
  bool has_moved_ = false, settled_ = false;
};

}  // namespace pydfo::detail
