#include "methods/lbfgs/progress.hpp"

#include <algorithm>

namespace pydfo::detail::lbfgs {
namespace {

constexpr double kClearFall = 3;  // Deviations of the noise by which a record must be beaten.
constexpr double kCrawl = 1e-5;   // A fall below this share of the promised gain is no progress.
// Idle iterations before the end: without noise, with it, and with repeatable noise and a budget.
constexpr Count kShortPatience = 3, kNoisyPatience = 20, kLongPatience = 60;
constexpr Count kIdleBeforeMeasuring = 2;  // The first idle iteration tries central differences.
// A run is stuck, and not at a minimum, if it misses a gain of this many deviations of the noise
// that is also this share of all it has gained.
constexpr double kStuckNoise = 100, kStuckShare = 1e-9;

}  // namespace

bool Progress::settled() const { return idle_ >= kShortPatience; }

Progress::Remedy Progress::judge(const Report& report, Status& status) {
  small_moves_ = report.small_move ? small_moves_ + 1 : 0;
  const double fall = record_ - report.value;
  const bool crawling = fall < kCrawl * report.promised;
  if (!report.small_move && !crawling && fall > kClearFall * report.noise) {
    record_ = report.value;
    idle_ = 0;
    measured_ = restarted_ = lifted_ = false;
    return Remedy::none;
  }
  ++idle_;
  if (report.bounded && !lifted_ &&
      idle_ >= kIdleBeforeMeasuring) {  // They stand short of the edge.
    lifted_ = true;
    idle_ = 0;
    return Remedy::lift_bounds;
  }
  if (report.kind != NoiseKind::random)
    return judge_repeatable(report, report.refuted || crawling, status);
  if (!budgeted_ && idle_ >= kNoisyPatience) status = Status::noise_limited;
  if (has_tolerance_ && small_moves_ >= kShortPatience) status = Status::converged;
  return Remedy::none;
}

Progress::Remedy Progress::judge_repeatable(const Report& report, bool unkept, Status& status) {
  if (!measured_ && idle_ >= kIdleBeforeMeasuring) {
    measured_ = true;
    return Remedy::measure_noise;
  }
  const bool at_rest =
      report.kind == NoiseKind::arithmetic || (has_tolerance_ && small_moves_ >= kShortPatience);
  const bool stuck =
      unkept && report.promised > std::max(kStuckNoise * report.noise,
                                           kStuckShare * (first_value_ - report.value));
  if (stuck && settled() && !restarted_) {
    restarted_ = true;
    idle_ = 0;
    return Remedy::restart;
  }
  if (idle_ >= (at_rest ? kShortPatience : budgeted_ ? kLongPatience : kNoisyPatience)) {
    // An edge that is not square to the axes may lead on downhill.
    status = stuck || report.bounded ? Status::stalled
             : at_rest               ? Status::converged
                                     : Status::noise_limited;
  }
  return Remedy::none;
}

void Progress::serialize(Archive& archive) {
  archive(budgeted_, first_value_, record_, idle_, small_moves_, measured_, restarted_, lifted_);
}

}  // namespace pydfo::detail::lbfgs
