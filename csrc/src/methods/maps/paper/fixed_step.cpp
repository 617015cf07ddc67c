#include "methods/maps/paper/fixed_step.hpp"

#include <algorithm>
#include <cmath>

#include "methods/maps/paper/progress.hpp"
#include "methods/maps/sequences/pair.hpp"

namespace pydfo::detail {
namespace {

// Failures in a row that mean a failing region rather than bad luck.
constexpr Count kFailuresBeforeRetreat = 8;
// A generating function beyond this has diverged. Below it, no step can overflow.
constexpr double kLargestAmplitude = 1e100;
// The largest part of its distance outside the bounds that the iterate gives up in one period.
constexpr double kLargestPull = 0.5;
// Ends a run that has no budget and creeps on, as one with decreasing steps may.
constexpr Count kMostPeriods = 100'000;

// Algorithm 1 of Feiling, Belabbas and Ebenbauer. A step evaluates the iterate and then, unless
// alpha_2 is zero, the trial point x + sqrt(h) s(J(x)).
//
// The iterate itself may leave the bounds, and its projection is evaluated: cutting the steps short
// would break W 1 = 0, on which the gradient estimate rests.
template <class Walk>
class FixedStepMap final : public Method {
 public:
  FixedStepMap(const NonCommutative& settings, const Problem& problem, Walk walk)
      : problem_(problem),
        h_(*settings.h),
        decay_(settings.decay),
        alpha_(settings.alpha),
        tracking_(settings.tracking),
        pair_(settings.generators.value_or(maps::Generators{})),
        walk_(std::move(walk)),
        progress_(problem, h_),
        x_(problem.x0),
        point_(problem.x0),
        last_good_(problem.x0),
        filtered_(problem.n),
        root_h_(std::sqrt(h_)),
        changed_{0, problem.n} {
    if (problem.noise) noise_ = *problem.noise > 0 ? Randomness::random : Randomness::repeatable;
  }

  PointSet ask(Demand demand) override {
    budgeted_ = demand.remaining != kUnlimited;
    return {1, point_.data(), changed_.first, changed_.last - changed_.first};
  }

  void tell(const Evaluations& set) override {
    const double value = set.values()[0];
    if (stage_ == Stage::repeat) return compare_repeat(value);
    if (!take(value)) return;
    if (stage_ == Stage::iterate && alpha_.second != 0) return move_to_trial();
    if (stage_ == Stage::iterate) first_ = latest_;
    stage_ = Stage::iterate;
    const bool period_ended = step();
    if (failures_ >= kFailuresBeforeRetreat) retreat();
    if (period_ended) end_period();
  }

  void estimate(Estimate& estimate) const override {
    filter(estimate.x);
    for (Index i = 0; i < problem_.n; ++i) estimate.x[i] = inside(i, estimate.x[i]);
    estimate.binding = true;
    if (!problem_.noise) estimate.randomness = noise_;
    estimate.verdict = tracking_ ? Status::maxfev : verdict();
  }

  bool endless() const override { return tracking_; }
  bool detects_stall() const override { return true; }

  std::string snapshot_version() const override { return walk_.snapshot_version(); }
  void serialize(Archive& archive) override {
    archive.fixed(x_, point_, last_good_);
    archive(first_.f, first_.g, latest_.f, latest_.g, root_h_, failures_, repeated_, budgeted_);
    archive.bounded(stage_, Stage::iterate, Stage::repeat);
    archive.bounded(noise_, Randomness::unknown, Randomness::random);
    archive.bounded(changed_.first, 0, problem_.n - 1);
    archive.bounded(changed_.last, changed_.first, problem_.n);
    walk_.serialize(archive);
    progress_.serialize(archive);
  }

 private:
  enum class Stage { iterate, trial, repeat };

  double inside(Index i, double x) const {
    return std::min(std::max(x, problem_.lower[i]), problem_.upper[i]);
  }

  void filter(Vector& filtered) const {
    filtered = x_;
    walk_.add_lag(filtered.data());
  }

  // Passes a value through the generators; false if that ends the run. After a failed evaluation
  // their previous values stand, so that the steps of a period still cancel.
  bool take(double value) {
    if (value != kFailed) {
      const PairValue next = pair_(value);  // May throw, and nothing has changed yet.
      if (std::abs(next.f) + std::abs(next.g) <= kLargestAmplitude) {
        latest_ = next;
        const Range stale = failures_ > 0 ? Range{0, problem_.n} : changed_;
        for (Index i = stale.first; i < stale.last; ++i) last_good_[i] = point_[i];
        failures_ = 0;
        progress_.add_value(value);
        return true;
      }
      if (!tracking_) {
        status = Status::diverged;
        return false;
      }
    }
    ++failures_;
    progress_.add_failure();
    return true;
  }

  void move_to_trial() {
    first_ = latest_;
    stage_ = Stage::trial;
    changed_ = walk_.moved();
    const double f = root_h_ * latest_.f, g = root_h_ * latest_.g;
    for (Index i = changed_.first; i < changed_.last; ++i) {
      point_[i] = inside(i, x_[i] + walk_.offset(i, f, g));
    }
  }

  // The transition map (5).
  bool step() {
    const double f = root_h_ * (alpha_.first * first_.f + alpha_.second * latest_.f);
    const double g = root_h_ * (alpha_.first * first_.g + alpha_.second * latest_.g);
    const Range moved = walk_.moved();
    const bool period_ended = walk_.advance(f, g, x_.data());
    show_iterate(moved);
    return period_ended;
  }

  void show_iterate(Range range) {
    changed_ = range;
    for (Index i = range.first; i < range.last; ++i) point_[i] = inside(i, x_[i]);
  }

  void retreat() {
    x_ = last_good_;
    failures_ = 1;  // Not zero, so that the next good point is recorded whole.
    show_iterate({0, problem_.n});
  }

  void end_period() {
    ++iterations;
    filter(filtered_);
    if (problem_.bounded) pull_towards_bounds();
    if (decay_ != 0) root_h_ = std::sqrt(h_ / std::pow(iterations + 1.0, decay_));  // (19)
    if (tracking_) return;
    progress_.end_period(filtered_, iterations);
    if (!budgeted_ || problem_.tol) consider_stopping();
  }

  // A gradient step on half the squared distance to the box. Without it an iterate that is wholly
  // outside would see no slope, and never return.
  void pull_towards_bounds() {
    const double pull = std::min(root_h_ * root_h_, kLargestPull);
    bool pulled = false;
    for (Index i = 0; i < problem_.n; ++i) {
      const double outside = filtered_[i] - inside(i, filtered_[i]);
      x_[i] -= pull * outside;
      pulled |= outside != 0;
    }
    if (pulled) show_iterate({0, problem_.n});
  }

  Status verdict() const {
    if (progress_.settled()) return Status::converged;
    const bool noisy = noise_ == Randomness::random;
    return noisy && progress_.idle() ? Status::noise_limited : Status::maxfev;
  }

  void consider_stopping() {
    if (is_success(verdict())) {
      status = verdict();
    } else if (!budgeted_ && (progress_.stuck() || iterations >= kMostPeriods)) {
      status = Status::stalled;
    } else if (progress_.idle() && noise_ == Randomness::unknown) {
      stage_ = Stage::repeat;
      repeated_.reset();
    }
  }

  // Too large a step wanders just as noise does. Two values at one point tell them apart.
  void compare_repeat(double value) {
    if (value != kFailed && !repeated_) {
      repeated_ = value;
      return;
    }
    if (value != kFailed)
      noise_ = value == *repeated_ ? Randomness::repeatable : Randomness::random;
    stage_ = Stage::iterate;
    if (is_success(verdict())) status = verdict();
  }

  const Problem& problem_;
  const double h_, decay_;
  const MapWeights alpha_;
  const bool tracking_;
  GeneratingPair pair_;
  Walk walk_;
  Progress progress_;

  Vector x_, point_, last_good_, filtered_;
  double root_h_;
  Range changed_;  // Where point_ differs from the point before it.
  Stage stage_ = Stage::iterate;
  PairValue first_{1, 1}, latest_{1, 1};  // At the iterate, and at the last good point.
  Count failures_ = 0;
  Randomness noise_ = Randomness::unknown;
  std::optional<double> repeated_;
  bool budgeted_ = true;
};

}  // namespace

std::unique_ptr<Method> make_fixed_step_map(const NonCommutative& settings, const Problem& problem,
                                            CoordinateWalk walk) {
  return std::make_unique<FixedStepMap<CoordinateWalk>>(settings, problem, std::move(walk));
}

std::unique_ptr<Method> make_fixed_step_map(const NonCommutative& settings, const Problem& problem,
                                            DenseWalk walk) {
  return std::make_unique<FixedStepMap<DenseWalk>>(settings, problem, std::move(walk));
}

}  // namespace pydfo::detail
