#include "methods/lbfgs/line_search.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::lbfgs {
namespace {

// In standard deviations of the noise: the smallest gain worth checking, and the rise that is
// forgiven in a step too short to check (Berahas, Byrd and Nocedal relax Armijo's test likewise).
constexpr double kCheckable = 3;
constexpr double kForgiven = 3;
constexpr double kWorthRefining = 0.1;  // The share of the gain so far that a trial must promise.
constexpr double kRetry = 0.8;  // A first failure may be chance, so the next trial stays close.
constexpr double kGrowth = 4;   // Of an extrapolation: fewer trials against overshooting.
constexpr double kHardestCut = 0.1;  // Of a backtrack: likewise against undershooting.
// The trials allowed while there is no lower value, while it is bracketed, and while it falls on.
constexpr int kMostBacktracks = 8, kMostRefinements = 5, kMostTrials = 16;
constexpr int kBlockingFailures = 3;  // More than chance is likely to bring.

}  // namespace

void LineSearch::start(VectorXd direction, double descent, double length) {
  direction_ = std::move(direction);
  descent_ = descent, next_ = length;
  shortest_ = shorter_ = longer_ = {};
  best_ = {0, iterate_.value};
  trials_ = failures_ = 0;
  const bool usable = descent > 0 && std::isfinite(descent) && point().allFinite();
  outcome_ = usable ? Outcome::searching : Outcome::accepted;
}

// x + (bound - x) need not round to the bound, so a move that all but reaches one is completed.
void LineSearch::advance(double length, VectorXd& point) const {
  for (Index i = 0; i < point.size(); ++i) {
    const double move = length * direction_[i];
    const double bound = move > 0 ? problem_.upper[i] : problem_.lower[i];
    const bool arrives =
        move != 0 && std::abs(move) >= (1 - 4 * kEpsilon) * std::abs(bound - point[i]);
    point[i] = arrives ? bound : point[i] + move;
  }
}

VectorXd LineSearch::point_at(double length) const {
  VectorXd result = iterate_.x;
  advance(length, result);
  return result;
}

bool LineSearch::blocked() const {
  return failures_ >= kBlockingFailures && longer_.value == kFailed;
}

void LineSearch::tell(const double* values) {
  const Trial trial{next_, values[0]};
  ++trials_;
  if (trial.value == kFailed && failures_++ == 0) {
    next_ = best_.length + kRetry * (next_ - best_.length);
    return;
  }
  const bool hidden = best_.length == 0 && descent_ * trial.length < kCheckable * iterate_.noise;
  if (hidden && trial.value < iterate_.value + kForgiven * iterate_.noise) {
    best_ = trial;
    outcome_ = longer_.known() ? Outcome::refuted : Outcome::accepted;
    return;
  }
  record(trial);
  best_.length == 0 ? backtrack() : refine();
}

void LineSearch::record(Trial trial) {
  const bool beyond = trial.length > best_.length;
  if (trial.value < best_.value) std::swap(trial, best_);
  if (trial.length > best_.length) {
    longer_ = trial;
  } else {
    shortest_ = beyond ? shorter_ : Trial{};
    shorter_ = trial;
  }
}

// To the minimum of the parabola that has the promised slope.
void LineSearch::backtrack() {
  if (trials_ >= kMostBacktracks) {
    outcome_ = Outcome::refuted;
    return;
  }
  const double promised = descent_ * longer_.length;
  const double share = promised / (2 * (longer_.value - iterate_.value + promised));
  next_ = longer_.length * std::clamp(share, kHardestCut, 0.5);
}

void LineSearch::refine() {
  const auto slope = [](Trial a, Trial b) { return (b.value - a.value) / (b.length - a.length); };
  // The parabola through the best trial and two neighbours, or one and the promised slope.
  const double rise = slope(shorter_, best_);
  const double bend =
      longer_.known()     ? (slope(best_, longer_) - rise) / (longer_.length - shorter_.length)
      : shortest_.known() ? (rise - slope(shortest_, shorter_)) / (best_.length - shortest_.length)
                          : (rise + descent_) / best_.length;
  const double vertex = bend > 0 ? (shorter_.length + best_.length - rise / bend) / 2 : kInfinity;
  const double gained = iterate_.value - best_.value, offset = vertex - best_.length;
  next_ = std::min(vertex, kGrowth * best_.length);
  const double promised = next_ < vertex ? gained : bend * offset * offset;
  const bool worthwhile = promised > std::max(kWorthRefining * gained, iterate_.noise);
  const VectorXd next = point_at(next_);
  const bool moves = next.allFinite() && next != point();
  if (!worthwhile || !moves || longer_.value == kFailed ||
      trials_ >= (longer_.known() ? kMostRefinements : kMostTrials)) {
    outcome_ = Outcome::accepted;
  }
}

void LineSearch::serialize(Archive& archive) {
  archive.fixed(direction_);
  archive(descent_, next_, trials_, failures_);
  for (Trial* trial : {&shortest_, &shorter_, &best_, &longer_}) {
    archive(trial->length, trial->value);
  }
  archive.bounded(outcome_, Outcome::searching, Outcome::refuted);
}

}  // namespace pydfo::detail::lbfgs
