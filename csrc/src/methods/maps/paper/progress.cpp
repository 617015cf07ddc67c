#include "methods/maps/paper/progress.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail {
namespace {

// Periods in a window at least: fewer stops sooner, but judges the rate of convergence worse.
constexpr Count kShortestWindow = 8;
// Windows in a row without a lower mean that make a run idle. One alone is often chance.
constexpr Count kIdleWindows = 3;
// Windows in a row without any progress that make a run stuck. More waits longer.
constexpr Count kStuckWindows = 10;
// The default tolerance, as a part of the dither sqrt(h). The filter's own bias is seldom smaller.
constexpr double kDefaultTolerance = 1e-4;
// A move of less than this, relative to a variable's size, may be rounding.
constexpr double kRounding = 64 * kEpsilon;

}  // namespace

Progress::Progress(const Problem& problem, double h)
    : problem_(problem), h_(h), anchor_(problem.x0) {}

bool Progress::idle() const { return idle_windows_ >= kIdleWindows; }

bool Progress::stuck() const { return stuck_windows_ >= kStuckWindows; }

void Progress::end_period(const Vector& filtered, Count periods) {
  if (periods > 1) {  // The first period only fills the filter.
    measure_move(filtered);
    if (periods - window_start_ < std::max(kShortestWindow, window_start_ / 4)) return;
    judge_window(periods - window_start_);
  }
  anchor_ = filtered;
  window_start_ = periods;
  previous_move_ = move_;
  move_ = value_sum_ = 0;
  values_ = failures_ = 0;
}

void Progress::measure_move(const Vector& filtered) {
  const double dither = std::sqrt(h_);
  for (Index i = 0; i < problem_.n; ++i) {
    const double size = std::abs(anchor_[i]), move = std::abs(filtered[i] - anchor_[i]);
    const double rounding = kRounding * (size + dither);
    const double tolerance = problem_.tol ? *problem_.tol * std::max(size, problem_.scale[i])
                                          : kDefaultTolerance * dither;
    has_moved_ |= move > rounding;
    move_ = std::max(move_, move / std::max(tolerance, rounding));
  }
}

void Progress::judge_window(Count periods) {
  const bool informed = values_ > failures_;
  // Moves that shrink by the ratio r leave move r / (1 - r) still to come.
  const bool little_left = has_moved_ && move_ * move_ < previous_move_ - move_;
  settled_ = informed && move_ <= 1 && (settled_ || little_left);

  const double mean = informed ? value_sum_ / values_ : kInfinity;
  // Within less than a unit of the gradient flow's time, noise may hide a steady descent.
  const bool no_descent = mean >= lowest_mean_ && periods * h_ >= 1;
  idle_windows_ = no_descent && informed ? idle_windows_ + 1 : 0;
  stuck_windows_ = no_descent && move_ >= least_move_ ? stuck_windows_ + 1 : 0;
  lowest_mean_ = std::min(lowest_mean_, mean);
  least_move_ = std::min(least_move_, move_);
}

void Progress::serialize(Archive& archive) {
  archive.fixed(anchor_);
  archive(window_start_, values_, failures_, idle_windows_, stuck_windows_, least_move_, move_,
          previous_move_, value_sum_, lowest_mean_, has_moved_, settled_);
}

}  // namespace pydfo::detail
