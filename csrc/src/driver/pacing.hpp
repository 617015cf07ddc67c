// When a loop should look up from its work: to read the clock, to poll, to save.
#pragma once

#include <algorithm>
#include <chrono>

#include "driver/driver.hpp"

namespace pydfo::detail {

inline double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// A checkpoint keeps an evaluation that took this many seconds, and saves it at once.
inline constexpr double kDearSeconds = 1e-3;

// The same for `points` evaluations that one call made together. Where their share of the time is
// less, they are still kept unless that would cost about as much as they did.
inline bool is_dear(double seconds, Index points, Index dimension) {
  constexpr double kSecondsPerNumber = 1e-7;
  const double each = std::min(kDearSeconds, kSecondsPerNumber * static_cast<double>(dimension));
  return seconds >= std::max(kDearSeconds, each * static_cast<double>(points));
}

// Saves the whole state rarely enough to be cheap.
class SavePace {
 public:
  bool due(double now) const { return now >= next_; }
  void saved(double start, double end) {
    next_ = end + std::max(kShortestWait, kWaitPerCost * (end - start));
  }

 private:
  static constexpr double kShortestWait = 0.1, kWaitPerCost = 30;  // Time lost against time saving.

  double next_ = 0;
};

// Runs an objective in stretches, reading the clock only between them. A stretch is one
// evaluation of a slow objective and many of a fast one, whose time is then estimated from the
// first.
class Stretches {
 public:
  struct Unpaused {
    bool operator()() const { return false; }
  };

  // Stops early when the run is done, or once `pause()` is true.
  template <class Objective, class Pause>
  void run(Driver& driver, const Objective& objective, const Pause& pause) {
    const double* x = driver.ask_fresh();
    if (!x) return;
    const double idle = seconds_now(), start = seconds_now();
    const auto value = objective(x);
    const double first_seconds = std::max(0.0, seconds_now() - start - (start - idle));
    driver.tell(value);

    Count count = 1;
    const Count length = first_seconds > kStretchSeconds ? 1 : length_;
    for (; count < length && !pause(); ++count) {
      if constexpr (std::is_same_v<Pause, Unpaused>) {
        if (driver.sprints() && (count += sprint(driver, objective, length - count)) >= length)
          break;
      }
      if (!(x = driver.ask_fresh())) break;
      driver.tell(objective(x));
    }
    end_ = seconds_now();
    objective_seconds_ += std::min(first_seconds * static_cast<double>(count), end_ - start);
    length_ = std::clamp<Count>(end_ - start < kStretchSeconds ? kGrowth * length : length / 2, 1,
                                kLongest);
  }

  double end() const { return end_; }
  double objective_seconds() const { return objective_seconds_; }

 private:
  // A value with an error ends it, as a failure does.
  template <class Objective>
  static Count sprint(Driver& driver, const Objective& objective, Count most) {
    Evaluation last{kNaN};
    auto plain = [&](const double* x) {
      if constexpr (std::is_same_v<decltype(objective(x)), double>) {
        return last.value = objective(x);
      } else {
        last = objective(x);
        return std::isnan(last.error) ? last.value : kNaN;
      }
    };
    const auto call = [](void* f, const double* x) {
      return (*static_cast<decltype(plain)*>(f))(x);
    };
    return driver.sprint({call, &plain, &last}, most);
  }

  // Longer stretches read the clock less, and notice later that the objective has turned slow.
  static constexpr double kStretchSeconds = 1e-4;
  static constexpr Count kLongest = 512, kGrowth = 8;

  Count length_ = 1;
  double end_ = 0, objective_seconds_ = 0;
};

}  // namespace pydfo::detail
