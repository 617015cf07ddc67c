// When a loop should look up from its work: to read the clock, to poll, to save.
#pragma once

#include <algorithm>
#include <chrono>

#include "driver/driver.hpp"

namespace pydfo::detail {

inline double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Saves after every evaluation that cost more than a save does, and otherwise rarely enough to be
// cheap.
class SavePace {
 public:
  bool due(double now, double evaluation_seconds) const {
    return now >= next_ || evaluation_seconds >= std::clamp(least_cost_, kCheap, kDear);
  }

  void saved(double start, double end) {
    least_cost_ = next_ == 0 ? end - start : std::min(least_cost_, end - start);
    next_ = end + std::max(kShortestWait, kWaitPerCost * (end - start));
  }

 private:
  // Seconds. Whatever a save costs, a cheap evaluation is not worth one and a dear one is.
  static constexpr double kCheap = 1e-3, kDear = 1e-2;
  static constexpr double kShortestWait = 0.1, kWaitPerCost = 30;  // Time lost against time saving.

  double next_ = 0, least_cost_ = 0;
};

// Runs an objective in stretches, reading the clock only between them. A stretch is one
// evaluation of a slow objective and many of a fast one, whose time is then estimated from the
// first.
class Stretches {
 public:
  // Stops early when the run is done, or with `each_iteration` when the method completes one.
  template <class Objective>
  void run(Driver& driver, const Objective& objective, bool each_iteration) {
    const double* x = driver.ask_fresh();
    if (!x) return;
    const Count iterations = driver.iterations();
    const double idle = seconds_now(), start = seconds_now();
    const double value = objective(x);
    latest_seconds_ = std::max(0.0, seconds_now() - start - (start - idle));
    driver.tell(value);

    Count count = 1;
    const Count length = latest_seconds_ > kStretchSeconds ? 1 : length_;
    for (; count < length && !(each_iteration && driver.iterations() != iterations); ++count) {
      if (!(x = driver.ask_fresh())) break;
      driver.tell(objective(x));
    }
    end_ = seconds_now();
    objective_seconds_ += std::min(latest_seconds_ * static_cast<double>(count), end_ - start);
    length_ =
        std::clamp<Count>(end_ - start < kStretchSeconds ? 2 * length : length / 2, 1, kLongest);
  }

  // Makes the next stretch a single evaluation.
  void restart() { length_ = 1; }

  double end() const { return end_; }
  double latest_seconds() const { return latest_seconds_; }
  double objective_seconds() const { return objective_seconds_; }

 private:
  // Longer stretches read the clock less, and notice later that the objective has turned slow.
  static constexpr double kStretchSeconds = 1e-4;
  static constexpr Count kLongest = 512;

  Count length_ = 1;
  double end_ = 0, latest_seconds_ = 0, objective_seconds_ = 0;
};

}  // namespace pydfo::detail
