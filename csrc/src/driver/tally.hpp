// What the values of a run show, whichever method chose the points.
#pragma once

#include <cmath>

#include "method/failure.hpp"
#include "method/method.hpp"

namespace pydfo::detail {

// `n` is the number of free variables throughout.
struct Tally {
  // Unbounded means a fall of kSteepFall times the first value, at kFarAway times the size of x0
  // ...
  static constexpr double kSteepFall = 10, kFarAway = 1e15;
  // ... or a value that is about to overflow.
  static constexpr double kAbyss = -1e250;

  Count count = 0, best_ticket = 0;
  double first = kNaN, best = kFailed, latest = kNaN;  // Of the finite values.
  bool varied = false, unbounded = false;

  // Counts the value of the `ticket`-th point asked for. True if it is the new best.
  bool record(double value, Count ticket) {
    ++count;
    if (!std::isfinite(value)) return false;
    if (!varied) {
      if (detail::is_penalty(first, value)) first = value;
      varied = value != latest && best != kFailed;
    }
    latest = value;
    // Ties go by ticket, so that the order in which workers finish does not matter.
    if (value > best || (value == best && ticket >= best_ticket)) return false;
    if (best == kFailed) first = value;
    best = value;
    best_ticket = ticket;
    return true;
  }

  // Whether a value that has been recorded stands for a failure.
  bool is_penalty(double value) const {
    return value >= kLeastPenalty &&
           detail::is_penalty(value, std::max(std::abs(first), std::abs(best)));
  }

  // Only then is there any need to check_escape() each free variable j of the best point.
  bool fell_steeply() const { return best < first - kSteepFall * std::abs(first); }
  void check_escape(const Problem& problem, Index j, double x);

  // Why going on is pointless, or Status::running. `must_end` is for a run that nothing else
  // bounds.
  Status verdict(Index n, bool must_end) const {
    if (varied && !unbounded && (!must_end || count < earliest_stall(n))) return Status::running;
    return examine(n, must_end);
  }

  // The counts before which there is no verdict on values that have not varied, and none of
  // stalled.
  static Count earliest_verdict(Index n) { return kFailingPatience * (n + 2); }
  static Count earliest_stall(Index n) { return kStallPatience * (n + 2); }

  // The status of a run that ends as `status` says, corrected by what the values show.
  Status final_status(Index n, Status status) const;

 private:
  // Evaluations per variable before a run is given up. More lets a method find its way off a
  // plateau or out of a failing region; fewer wastes less on a broken objective.
  static constexpr Count kFailingPatience = 10, kFlatPatience = 40, kStallPatience = 2000;
  // A run with no budget also stalls only once it is this many times as old as its lowest value.
  static constexpr Count kStallRatio = 4;

  Status examine(Index n, bool must_end) const;
};

}  // namespace pydfo::detail
