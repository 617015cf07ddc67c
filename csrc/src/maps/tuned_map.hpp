// The self-tuning map, for one problem or for one in each lane of a vector.
//
// A sweep repeats the centre, runs a period (tuned_period.hpp) along each coordinate, and then one
// along each of the last few sweeps' net moves. On a quadratic those moves are conjugate (Powell,
// "An efficient method for finding the minimum of a function of several variables without
// calculating derivatives", 1964), which carries the map along valleys. The order of the steps
// never depends on the values, so problems that start together stay in step.
#pragma once

#include <limits>

#include "driver/method.hpp"
#include "maps/tuned_noise.hpp"
#include "maps/tuned_period.hpp"
#include "maps/tuned_rules.hpp"

namespace pydfo::detail::tuned {

// How many net moves are kept. More helps in narrow valleys, and makes a sweep longer.
KNOB(kMostPatterns, 3);
// Every other repeat is this many amplitudes off the centre, to see noise that is not random. More
// sees coarser ripples, and mistakes more slope for noise.
KNOB(kNudge, 1e-3);
// An amplitude stays above this share of its variable, so that the points differ.
inline constexpr double kFinestAmplitude = 4 * kEpsilon;
// A move is trusted to a tolerance if it was measured at up to this many times that tolerance.
KNOB(kAmplitudePerTolerance, 1e3);
// A fall of this many noise levels is progress.
KNOB(kProgress, 3);
KNOB(kLag, 1);
// An amplitude is still being tuned while its signal is over this many noise levels, or under the
// next. A sweep with such a period counts for little as evidence that nothing more can be gained.
KNOB(kLoudSignal, 1e3);
KNOB(kFaintSignal, 3);
inline constexpr double kUntunedSweep = 1.0 / 16;
// Smaller costs a sweep or two for each digit.
KNOB(kDefaultTolerance, 1e-8);
// Sweeps within the tolerance that end a run.
inline constexpr double kCalmSweeps = 2;
// Sweeps without progress that end a run: where only the arithmetic is noisy, and otherwise. More
// averages longer and notices a fainter slope.
inline constexpr double kPatienceInArithmetic = 2, kPatienceInNoise = 24;
// Noise below this share of the value is the arithmetic's.
inline constexpr double kArithmetic = 1e-12;
// Unless `tol` is given, a variable's size is at least this share of its scale.
inline constexpr double kLeastSize = 1e-4;

template <class Real>
class Map {
 public:
  // How many Reals the arrays of a map take.
  static Index storage(Index n) { return (kArrays + patterns(n)) * n + patterns(n); }

  // `memory` holds storage(n) Reals and outlives the map. Next, place() each lane.
  void reset(const Rules& rules, Real* memory) {
    *this = Map();
    rules_ = rules;
    patterns_ = patterns(rules.n);
    Real** arrays[kArrays] = {&point_, &centre_, &anchor_, &mean_,     &start_,
                              &lower_, &upper_,  &scale_,  &amplitude_};
    for (Index k = 0; k < kArrays; ++k) *arrays[k] = memory + k * rules.n;
    pattern_ = amplitude_ + rules.n + patterns_;
    for (Index k = 0; k < storage(rules.n); ++k) memory[k] = Real{};
  }

  void place(Index k, const Problem& problem) {
    constexpr double largest = std::numeric_limits<double>::max();
    set_lane(tol_, k, problem.tol.value_or(kDefaultTolerance));
    set_lane(noise_.declared, k, problem.noise.value_or(-1));
    for (Index i = 0; i < rules_.n; ++i) {
      for (Real* x : {point_, centre_, anchor_, mean_, start_}) set_lane(x[i], k, problem.x0[i]);
      set_lane(lower_[i], k, std::max(problem.lower[i], -largest));
      set_lane(upper_[i], k, std::min(problem.upper[i], largest));
      set_lane(scale_[i], k, problem.scale[i]);
      set_lane(amplitude_[i], k, problem.scale[i]);
    }
  }

  // The point to evaluate, and the cyclic range in which it differs from the one before.
  const Real* point() const { return point_; }
  Index first_changed() const { return on_axis() ? line_ - follows_axis() : 0; }
  Index changed() const { return on_axis() ? 1 + follows_axis() : rules_.n; }

  // Takes the value at point(), kFailed if it failed, and moves on. True if that ended a sweep.
  bool tell(Real value) {
    value = clip(value, -kWorst, kWorst);
    switch (step_) {
      case Step::ahead:
        return take_ahead(value), false;
      case Step::behind:
        return take_behind(value), false;
      case Step::landing:
        return take_landing(value);
      case Step::repeat:
        return take_repeat(value), false;
      case Step::start:
        level_ = first_level_ = value, step_ = Step::repeat;
    }
    return false;
  }

  Count sweeps() const { return sweep_; }

  // Nonzero in the lanes whose run should end, once a sweep has.
  Real finished(bool has_budget) const {
    if (rules_.tracking) return Real{};
    // Averaging random noise pays for as long as there is a budget, or until it meets `tol`.
    const Real polishing = has_budget ? noise_.random * (1 - precise_) : Real{};
    const Real patience = arithmetic_only() ? every<Real>(kPatienceInArithmetic)
                                            : kPatienceInNoise + kWorst * polishing;
    return ((calm_ >= kCalmSweeps) | (idle_ >= patience)) ? every<Real>(1) : Real{};
  }

  // What lane k's run ends as, if it ends now.
  Status verdict(Index k) const {
    if (rules_.tracking) return Status::maxfev;
    if (lane(calm_, k) >= kCalmSweeps) return Status::converged;
    if (lane(idle_, k) < kPatienceInArithmetic) return Status::maxfev;
    const double size = std::max(std::abs(lane(level_, k)), std::abs(lane(first_level_, k)));
    const bool exact = lane(noise_.random, k) == 0 && lane(noise(), k) <= kArithmetic * size;
    return exact ? Status::converged : Status::noise_limited;
  }

  void estimate(Index k, Estimate& estimate) const {
    const Real* x = lane(age_, k) > 1 ? mean_ : centre_;
    for (Index i = 0; i < rules_.n; ++i) estimate.x[i] = lane(x[i], k);
    estimate.verdict = verdict(k);
    estimate.binding = rules_.tracking;
    if (step_ != Step::start && lane(level_, k) < kWorst) estimate.fun = lane(level_, k);
    if (lane(noise_.random, k) > 0) {
      estimate.randomness = Randomness::random;
      estimate.noise = estimate.fun_error = kDeviationPerDistance * lane(noise_.scatter, k);
      estimate.noise_freedom = std::min(static_cast<double>(sweep_), 1 / kRepeatWeight);
    } else if (lane(noise_.repeatable, k) > 0) {
      estimate.randomness = Randomness::repeatable;
      const bool rough = estimate.verdict == Status::noise_limited;
      estimate.noise = estimate.fun_error = lane(rough ? noise() : noise_.rounding, k);
    }
  }

  // Calls visit with each Real of the state, from all of `maps` at once.
  template <class Visit, class... Maps>
  static void fields(Visit visit, Index n, Maps&... map) {
    for (Index k = 0, size = storage(n); k < size; ++k) visit(map.point_[k]...);
    Noise<Real>::fields(visit, map.noise_...);
    visit(map.level_...), visit(map.first_level_...), visit(map.sweep_level_...);
    visit(map.record_level_...), visit(map.dither_...), visit(map.behind_at_...);
    visit(map.ahead_...), visit(map.behind_...), visit(map.move_...);
    visit(map.fit_.slope...), visit(map.fit_.curvature...), visit(map.age_...);
    visit(map.tol_...), visit(map.calm_...), visit(map.idle_...), visit(map.sweep_weight_...),
        visit(map.precise_...);
  }

  void serialize(Archive& archive) {
    archive.bounded(step_, Step::start, Step::landing);
    archive.bounded(sweep_, 0, kUnlimited / 2);
    archive.bounded(line_, 0, lines() - 1);
    fields([&](Real& field) { archive(field); }, rules_.n, *this);
    if (line_ >= rules_.n) slot_ = pattern_slot();
  }

 private:
  enum class Step { start, repeat, ahead, behind, landing };
  static constexpr Index kArrays = 9;
  // The standard deviation of normal noise, over the mean distance between two samples of it.
  static constexpr double kDeviationPerDistance = 0.886;

  static Index patterns(Index n) { return n == 1 ? 0 : std::min<Index>(n, kMostPatterns); }
  Index lines() const { return rules_.n + std::min<Count>(patterns_, sweep_ + 1); }
  // The patterns run from the oldest to this sweep's own, which replaces the one before the oldest.
  Index pattern_slot() const { return (sweep_ + 1 + line_ - lines()) % patterns_; }
  bool follows_axis() const { return step_ == Step::ahead && line_ > 0; }
  bool on_axis() const { return line_ < rules_.n && (step_ > Step::ahead || follows_axis()); }
  // Odd sweeps run mirrored, which cancels a drift of the values in time.
  bool mirrored() const { return sweep_ & 1; }
  Real noise() const { return noise_.at(level_); }
  auto arithmetic_only() const { return noise() <= kArithmetic * magnitude(level_); }
  Real inside(Real x, Index i) const { return clip(x, lower_[i], upper_[i]); }

  // Writes the point t amplitudes from the centre, along the line.
  void go(Real t, Real* x) {
    const Real length = t * dither_;
    if (line_ < rules_.n) {
      x[line_] = inside(centre_[line_] + length, line_);
    } else {
      const Real* direction = pattern_ + slot_ * rules_.n;
      for (Index i = 0; i < rules_.n; ++i) x[i] = inside(centre_[i] + length * direction[i], i);
    }
  }

  void take_repeat(Real value) {
    noise_.add_repeat(level_, value, !mirrored(), sweep_);
    level_ = value < kWorst ? value : level_;
    for (Index i = 0; i < rules_.n; ++i) point_[i] = anchor_[i] = centre_[i];
    calm_ += 1;
    sweep_weight_ = every<Real>(1);
    line_ = 0;
    begin_period();
  }

  // Beside a bound, the period shifts inward by one amplitude and the centre is its end.
  void begin_period() {
    behind_at_ = every<Real>(-1);
    if (line_ < rules_.n) {
      const Real amplitude = amplitude_[line_], x = centre_[line_];
      const auto low = x - amplitude<lower_[line_], high = x + amplitude> upper_[line_];
      dither_ = low ? amplitude : high ? -amplitude : mirrored() ? -amplitude : amplitude;
      behind_at_ = (low | high) ? every<Real>(2) : behind_at_;
    } else {
      slot_ = pattern_slot();
      if (line_ + 1 == lines()) record_pattern();
      dither_ = mirrored() ? -amplitude_[rules_.n + slot_] : amplitude_[rules_.n + slot_];
    }
    go(every<Real>(1), point_);
    step_ = Step::ahead;
  }

  // A sweep that could not move may be on a crease, which no axis leaves: it tries a diagonal.
  void record_pattern() {
    Real* direction = pattern_ + slot_ * rules_.n;
    Real longest{};
    for (Index i = 0; i < rules_.n; ++i) {
      longest = greater(longest, magnitude(centre_[i] - anchor_[i]));
    }
    auto signs = static_cast<std::uint64_t>(sweep_);
    for (Index i = 0; i < rules_.n; ++i) {
      signs = (signs + 1) * 0x9e3779b97f4a7c15;
      const Real diagonal = (signs >> 63 ? -1.0 : 1.0) * lesser(amplitude_[i], scale_[i]);
      direction[i] = longest > 0 ? centre_[i] - anchor_[i] : diagonal;
    }
    amplitude_[rules_.n + slot_] = every<Real>(1);
  }

  void take_ahead(Real value) {
    ahead_ = value;
    go(behind_at_, point_);
    step_ = Step::behind;
  }

  void take_behind(Real value) {
    behind_ = value;
    const Real rise = ahead_ - level_, sigma = noise();
    fit_.curvature = (behind_ - level_) + (behind_at_ < 0 ? rise : -2 * rise);
    fit_.slope = rise - 0.5 * fit_.curvature;
    move_ = fit_.move(sigma);
    // An amplitude that has grown in vain must not let noise alone throw the centre far.
    const auto clear = fit_.stands_out(sigma);
    if (line_ < rules_.n) {
      const Real x = centre_[line_], step = move_ * dither_, limit = scale_[line_];
      point_[line_] = inside(x + (clear ? step : clip(step, -limit, limit)), line_);
      move_ = (point_[line_] - x) / dither_;
    } else {
      move_ = clear ? move_ : Real{};
      go(move_, point_);
    }
    step_ = Step::landing;
  }

  bool take_landing(Real value) {
    const Real sigma = noise(), margin = kSetback * sigma, side = lesser(ahead_, behind_);
    const auto landed = value <= lesser(level_, side) + margin, sidestep = side < level_ - margin;
    observe(value);

    const Real wanted = fit_.factor_for(sigma);
    const Real shrink =
        fit_.signal() > kFast * sigma ? every<Real>(kShrinkFast) : every<Real>(kShrink);
    const Real follow = clip(magnitude(move_), shrink, kGrow);
    const Real retreat = sidestep ? every<Real>(1) : clip(wanted, kShrinkOnSetback, kShrinkInNoise);
    const auto tie = (ahead_ == level_) & (behind_ == level_);
    tune_amplitude(landed ? follow : retreat,
                   tie      ? every<Real>(kGrowOnTies)
                   : landed ? wanted
                            : Real{},
                   sigma);

    const Real aside = ahead_ < behind_ ? every<Real>(1) : behind_at_;
    go(landed ? move_ : sidestep ? aside : Real{}, centre_);
    level_ = landed ? value : sidestep ? side : level_;

    if (line_ < rules_.n) point_[line_] = centre_[line_];
    if (line_ + 1 == lines()) return end_sweep(), true;
    ++line_;
    begin_period();
    return false;
  }

  void observe(Real value) {
    const Real change = value - level_, forecast = fit_.rise(move_);
    noise_.add_misfit(change - forecast, move_, fit_.signal());
    if (line_ >= rules_.n) return;  // The bounds may have bent a pattern's line, and made a tie.
    noise_.add_change(ahead_ - level_);
    noise_.add_change(behind_ - level_);
    noise_.add_change(change);
    noise_.add_outcome(change, forecast);
  }

  // The amplitude follows the moves, by the factor `follow`, but no lower than it takes to see
  // anything, by the factor `see`. Since a variable may have no effect at all, the second has a
  // limit.
  void tune_amplitude(Real follow, Real see, Real sigma) {
    if (line_ >= rules_.n) {
      Real& amplitude = amplitude_[rules_.n + slot_];
      amplitude *= greater(follow, lesser(see, kGrowInNoise));
      return;
    }
    const Index i = line_;
    const Real old = amplitude_[i], x = centre_[i], widest = upper_[i] / 3 - lower_[i] / 3;
    const Real reach = lesser(greater(rules_.reach * scale_[i], magnitude(x - start_[i])), widest);
    const Real finest = greater(kFinestAmplitude * magnitude(x), rules_.floor * scale_[i]);
    const Real chosen = greater(follow * old, lesser(see * old, reach));
    amplitude_[i] = greater(lesser(greater(chosen, finest), widest), kLeast);

    const Real signal = fit_.signal();
    const auto faint = signal <= kFaintSignal * sigma;
    const auto growing = faint & (old < reach) & (see > 1);
    const Real blur = greater(magnitude(move_), 1 / kAmplitudePerTolerance) * old;
    const auto settled = ((blur <= tolerance(i)) & (magnitude(move_) < 1)) | (signal == 0);
    calm_ = (settled & !growing &
             ((signal == 0) | (signal > kLoudSignal * sigma) | (old <= tolerance(i))))
                ? calm_
                : Real{};
    const auto untuned = growing | ((!settled) & (signal > kLoudSignal * sigma));
    sweep_weight_ = untuned ? every<Real>(kUntunedSweep) : sweep_weight_;
  }

  // The default takes the stricter of two sizes, so that neither a far start nor a far origin of
  // the variable blunts it.
  Real tolerance(Index i) const {
    const Real size = magnitude(centre_[i]);
    const Real strict = lesser(size, magnitude(centre_[i] - start_[i])) + kLeastSize * scale_[i];
    return tol_ * (rules_.tol_given ? greater(size, scale_[i]) : strict) + kFinestAmplitude * size;
  }

  void end_sweep() {
    noise_.end_sweep(!mirrored());
    const Real progress = kProgress * noise();
    const auto record = (level_ < record_level_ - progress) | (level_ >= kWorst);
    idle_ = record ? Real{} : idle_ + sweep_weight_;
    record_level_ = record ? level_ : record_level_;
    average(level_ < sweep_level_ - progress ? every<Real>(1) : Real{});
    sweep_level_ = level_;

    for (Index i = 0; i < rules_.n; ++i) point_[i] = centre_[i];
    if (!mirrored()) go(every<Real>(kNudge), point_);
    ++sweep_;
    step_ = Step::repeat;
  }

  // The mean weighs the sweeps' centres by their number (Polyak and Ruppert's average, with the
  // early ones fading). It forgets when the centre is further from it than one sweep's jitter.
  void average(Real least_weight) {
    Real jitter{}, lag{};
    for (Index i = 0; i < rules_.n; ++i) {
      const Real unit = 1 / amplitude_[i];
      const Real moved = (centre_[i] - anchor_[i]) * unit, behind = (centre_[i] - mean_[i]) * unit;
      jitter += moved * moved;
      lag += behind * behind;
    }
    const Real weight = greater(1 - kLag * jitter / greater(lag, kLeast),
                                greater(2 / (age_ + 2), greater(least_weight, rules_.forgetting)));
    age_ = 2 / weight - 1;
    precise_ = every<Real>(rules_.tol_given);
    for (Index i = 0; i < rules_.n; ++i) {
      const Real behind = centre_[i] - mean_[i];
      mean_[i] = inside(centre_[i] - (1 - weight) * behind, i);
      if (!rules_.tol_given) continue;
      const Real ratio = behind / tolerance(i);
      precise_ = ratio * ratio <= age_ ? precise_ : Real{};
    }
  }

  Rules rules_;
  Index patterns_ = 0;
  Step step_ = Step::start;
  Count sweep_ = 0;
  Index line_ = 0, slot_ = 0;  // The period within the sweep, and the pattern it uses, if any.

  // One entry per variable; amplitude_ has one more per pattern, and pattern_ a row for each.
  Real *point_ = nullptr, *centre_ = nullptr, *mean_ = nullptr;
  Real *anchor_ = nullptr, *start_ = nullptr;  // The centre when the sweep, and the run, began.
  Real *lower_ = nullptr, *upper_ = nullptr, *scale_ = nullptr;
  Real *amplitude_ = nullptr, *pattern_ = nullptr;

  // The value at the centre: now, at the start, after the last sweep and at the last progress.
  Real level_{}, first_level_{};
  Real sweep_level_ = every<Real>(kWorst), record_level_ = every<Real>(kWorst);
  Noise<Real> noise_;

  // The period under way. Its points are 1, behind_at_ and move_ times dither_ from the centre.
  Real dither_{}, behind_at_{}, move_{};
  Real ahead_{}, behind_{};  // The values at the first two.
  Parabola<Real> fit_;

  Real tol_{};
  Real age_{};           // How many sweeps the mean stands for.
  Real precise_{};       // 1 if the mean's standard error is within a given `tol`.
  Real calm_{};          // Sweeps in a row within the tolerance.
  Real idle_{};          // Sweeps since the last progress, ...
  Real sweep_weight_{};  // ... to which this one will add so much.
};

}  // namespace pydfo::detail::tuned
