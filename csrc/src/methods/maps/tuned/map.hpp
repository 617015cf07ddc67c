// The self-tuning map, for one problem or for one in each lane of a vector.
//
// A sweep repeats the centre, runs a period (period.hpp) along each coordinate, and then one
// along each of the last few sweeps' net moves. On a quadratic those moves are conjugate (Powell,
// "An efficient method for finding the minimum of a function of several variables without
// calculating derivatives", 1964), which carries the map along valleys. The order of the steps
// never depends on the values, so problems that start together stay in step.
#pragma once

#include <cstddef>
#include <limits>

#include "method/method.hpp"
#include "methods/maps/tuned/noise.hpp"
#include "methods/maps/tuned/period.hpp"
#include "methods/maps/tuned/progress.hpp"
#include "methods/maps/tuned/rules.hpp"

namespace pydfo::detail::tuned {

// How many net moves are kept. More helps in narrow valleys, and makes a sweep longer.
inline constexpr Index kMostPatterns = 4;
// Every other repeat is this many amplitudes off the centre, to see noise that is not random. More
// sees coarser ripples, and mistakes more slope for noise.
inline constexpr double kPerturbation = 1e-3;
// An amplitude stays above this share of its variable, so that the points differ.
inline constexpr double kFinestAmplitude = 4 * kEpsilon;
// A move is trusted to a tolerance if it was measured at up to this many times that tolerance.
inline constexpr double kAmplitudePerTolerance = 1e3;
// Smaller costs a sweep or two for each digit.
inline constexpr double kDefaultTolerance = 1e-7;
// Unless `tol` is given, a variable's size is at least this share of its scale.
inline constexpr double kLeastSize = 1e-6;
// While tracking, the mean catches up with a centre this many amplitudes away. Less lags less
// behind a drift, and averages less noise.
inline constexpr double kLongestLag = 0.3;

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
    Real** arrays[kArrays] = {&point_, &centre_, &mean_,    &start_,    &lower_,
                              &upper_, &scale_,  &clarity_, &amplitude_};
    for (Index k = 0; k < kArrays; ++k) *arrays[k] = memory + k * rules.n;
    pattern_ = amplitude_ + rules.n + patterns_;
    for (Index k = 0; k < storage(rules.n); ++k) memory[k] = Real{};
  }

  void place(Index k, const Problem& problem) {
    constexpr double largest = std::numeric_limits<double>::max();
    set_lane(tol_, k, problem.tol.value_or(kDefaultTolerance));
    set_lane(noise_.declared, k, problem.noise.value_or(-1));
    for (Index i = 0; i < rules_.n; ++i) {
      for (Real* x : {point_, centre_, mean_, start_}) set_lane(x[i], k, problem.x0[i]);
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

  Position position() const { return {step_, sweep_, step_ > Step::repeat ? line_ : 0}; }
  void move_to(Position position) {
    step_ = position.step, sweep_ = position.sweep, line_ = position.line;
    lines_ = count_lines();
    if (line_ >= rules_.n) slot_ = pattern_slot();
  }

  // Nonzero in the lanes whose run should end, once a sweep has.
  Real finished(bool has_budget) const {
    if (rules_.tracking) return Real{};
    const Real polishable = has_budget ? noise_.random : Real{};
    return progress_.finished(level_, noise(), polishable) ? every<Real>(1) : Real{};
  }

  // What lane k's run ends as, if it ends now.
  Status verdict(Index k) const {
    if (rules_.tracking) return Status::maxfev;
    if (lane(progress_.calm, k) >= kCalmSweeps) return Status::converged;
    const double size = std::max(std::abs(lane(level_, k)), std::abs(lane(first_level_, k)));
    const bool exact = lane(noise_.random, k) == 0 && lane(noise(), k) <= kArithmetic * size;
    if (lane(progress_.idle, k) < (exact ? kPatienceInArithmetic : kQuietSweeps))
      return Status::maxfev;
    return exact ? Status::converged : Status::noise_limited;
  }

  void estimate(Index k, Estimate& estimate) const {
    const Real* x = lane(progress_.age, k) > 0 ? mean_ : centre_;
    for (Index i = 0; i < rules_.n; ++i) estimate.x[i] = lane(x[i], k);
    estimate.verdict = verdict(k);
    estimate.binding = rules_.tracking;
    if (step_ != Step::start && lane(level_, k) < kWorst) estimate.fun = lane(level_, k);
    // The first repeat is taken at its word until it has been judged.
    const double first = sweep_ == 0 && step_ > Step::repeat ? lane(noise_.distance, k) : -1;
    if (lane(noise_.random, k) > 0 || first > 0) {
      estimate.randomness = Randomness::random;
      estimate.noise = estimate.fun_error = kDeviationPerDistance * lane(noise_.scatter, k);
      estimate.noise_freedom = lesser(static_cast<double>(sweep_) + 1, 1 / kRepeatWeight);
    } else if (lane(noise_.repeatable, k) > 0 || first == 0) {
      estimate.randomness = Randomness::repeatable;
      const bool rough = estimate.verdict == Status::noise_limited;
      estimate.noise = estimate.fun_error = lane(rough ? noise() : noise_.rounding(), k);
    }
  }

  // Calls visit with each Real of the state that is not in the arrays, from all of `maps` at once.
  template <class Visit, class... Maps>
  static void fields(Visit visit, Maps&... map) {
    Noise<Real>::fields(visit, map.noise_...);
    Period<Real>::fields(visit, map.period_...);
    Progress<Real>::fields(visit, map.progress_...);
    static_assert(sizeof(Map) - offsetof(Map, level_) <= Transfer::kMostFields * sizeof(Real));
    visit(map.level_...), visit(map.first_level_...), visit(map.dither_...), visit(map.tol_...);
    visit(map.values_[0]...), visit(map.values_[1]...);
  }

  void serialize(Archive& archive) {
    archive.bounded(step_, Step::start, Step::landing);
    archive.bounded(sweep_, 0, kUnlimited / 2);
    archive.bounded(line_, 0, count_lines() - 1);
    for (Index k = 0; k < storage(rules_.n); ++k) archive(point_[k]);
    fields([&](Real& field) { archive(field); }, *this);
    move_to(position());
  }

 private:
  using Factors = typename Period<Real>::Factors;
  using Step = Position::Step;
  static constexpr Index kArrays = 9;
  // The standard deviation of normal noise, over the mean distance between two samples of it.
  static constexpr double kDeviationPerDistance = 0.886;

  static Index patterns(Index n) { return n == 1 ? 0 : std::min(n, kMostPatterns); }
  Index count_lines() const { return rules_.n + std::min<Count>(patterns_, sweep_ + 1); }
  // The patterns run from the oldest to this sweep's own, which replaces the one before the oldest.
  Index pattern_slot() const { return (sweep_ + 1 + line_ - lines_) % patterns_; }
  bool follows_axis() const { return step_ == Step::ahead && line_ > 0; }
  bool on_axis() const { return line_ < rules_.n && (step_ > Step::ahead || follows_axis()); }
  // Odd sweeps run mirrored, which cancels a drift of the values in time.
  bool mirrored() const { return sweep_ & 1; }
  Real noise() const { return noise_.at(level_); }
  // Random counts tie by chance.
  auto on_plateau() const { return period_.tied() & (noise_.random * noise_.scatter == 0); }
  Real inside(Real x, Index i) const { return clip(x, lower_[i], upper_[i]); }

  // Writes the point t amplitudes from the centre, along the line.
  void go(Real t, Real* x) {
    const Real length = t * dither_;
    if (line_ < rules_.n) {
      x[line_] = inside(centre_[line_] + length, line_);
    } else {
      const Real* direction = pattern_ + slot_ * rules_.n;
      PYDFO_INDEPENDENT
      for (Index i = 0; i < rules_.n; ++i) x[i] = inside(centre_[i] + length * direction[i], i);
    }
  }

  void take_repeat(Real value) {
    noise_.add_repeat(level_, value, !mirrored(), sweep_, progress_.pace);
    level_ = value < kWorst ? value : level_;
    for (Index i = 0; i < rules_.n; ++i) point_[i] = centre_[i];
    progress_.begin_sweep();
    line_ = 0;
    lines_ = count_lines();
    begin_period();
  }

  // Beside a bound, the period shifts inward by one amplitude and the centre is its end.
  void begin_period() {
    period_.behind_at = every<Real>(-1);
    if (line_ < rules_.n) {
      const Real amplitude = amplitude_[line_], x = centre_[line_];
      const auto low = x - amplitude < lower_[line_];
      const auto high = x + amplitude > upper_[line_];
      dither_ = low ? amplitude : high ? -amplitude : mirrored() ? -amplitude : amplitude;
      period_.behind_at = (low | high) ? every<Real>(2) : period_.behind_at;
    } else {
      slot_ = line_ == rules_.n ? pattern_slot() : slot_ + 1 == patterns_ ? 0 : slot_ + 1;
      if (line_ + 1 == lines_) record_pattern();
      dither_ = mirrored() ? -amplitude_[rules_.n + slot_] : amplitude_[rules_.n + slot_];
    }
    go(every<Real>(1), point_);
    step_ = Step::ahead;
  }

  // A sweep that could not move may be on a crease, which no axis leaves: it tries a diagonal. A
  // variable that has come to rest on a bound takes no part.
  void record_pattern() {
    Real* direction = pattern_ + slot_ * rules_.n;
    const Real most_noise = noise_.at_most(noise());
    Real longest{};
    for (Index i = 0; i < rules_.n; ++i) {
      direction[i] = clarity_[i] > most_noise ? centre_[i] - mean_[i] : Real{};
      longest = greater(longest, magnitude(direction[i]));
    }
    auto signs = static_cast<std::uint64_t>(sweep_);
    for (Index i = 0; i < rules_.n; ++i) {
      signs = (signs + 1) * 0x9e3779b97f4a7c15;
      const Real diagonal = (signs >> 63 ? -1.0 : 1.0) * lesser(amplitude_[i], scale_[i]);
      const Real x = centre_[i], chosen = longest > 0 ? direction[i] : diagonal;
      direction[i] = ((x > lower_[i]) & (x < upper_[i])) ? chosen : Real{};
    }
    amplitude_[rules_.n + slot_] = every<Real>(1);
  }

  void take_ahead(Real value) {
    values_[0] = value;
    period_.ahead = value - level_;
    go(period_.behind_at, point_);
    step_ = Step::behind;
  }

  // Noise alone must not throw the centre far along a line whose amplitude has grown in vain.
  void take_behind(Real value) {
    values_[1] = value;
    period_.behind = value - level_;
    const Real sigma = noise();
    period_.choose_move(sigma);
    if (line_ < rules_.n) {
      const Index i = line_;
      clarity_[i] = greater(period_.clarity(), clarity_[i]);
      const Real x = centre_[i], step = period_.move * dither_;
      const Real safe =
          clarity_[i] > noise_.at_most(sigma) ? step : clip(step, -scale_[i], scale_[i]);
      point_[i] = inside(x + safe, i);
      period_.move = (point_[i] - x) / dither_;
    } else {
      period_.move = period_.clarity() > kPatternClarity * sigma ? period_.move : Real{};
      go(period_.move, point_);
    }
    step_ = Step::landing;
  }

  bool take_landing(Real value) {
    const Real sigma = noise(), change = value - level_;
    const Real clarity = line_ < rules_.n ? clarity_[line_] : period_.clarity();
    const auto landed = period_.landed(change, sigma);
    const auto above_noise = clarity > noise_.at_most(sigma);
    const auto sidesteps = period_.sidesteps(sigma) & above_noise;
    Factors factors = period_.factors(landed, sigma, progress_.signal * sigma);
    factors.see = on_plateau() ? every<Real>(kGrowOnTies) : factors.see;
    const Real aside = sidesteps ? period_.side() : Real{};
    const Real side_level = sidesteps ? lesser(values_[0], values_[1]) : level_;
    noise_.add_misfit(period_, change);
    level_ = landed ? value : side_level;

    if (line_ < rules_.n) {
      noise_.add_ties(period_, change);  // On a pattern, the bounds may make ties.
      const Real x = landed ? point_[line_] : inside(centre_[line_] + aside * dither_, line_);
      point_[line_] = centre_[line_] = x;
      tune_axis(factors, sigma);
    } else {
      go(landed ? period_.move : aside, centre_);
      amplitude_[rules_.n + slot_] *= greater(factors.follow, lesser(factors.see, kGrowInNoise));
    }

    if (line_ + 1 == lines_) return end_sweep(), true;
    ++line_;
    begin_period();
    return false;
  }

  // A variable may have no effect at all, so there is a limit to how far the map looks for one.
  void tune_axis(Factors factors, Real sigma) {
    const Index i = line_;
    const Real old = amplitude_[i], x = centre_[i], signal = period_.signal();
    const Real widest = (1.0 / 3) * upper_[i] - (1.0 / 3) * lower_[i];
    const Real reach = lesser(greater(rules_.reach * scale_[i], magnitude(x - start_[i])), widest);
    const Real finest = greater(kFinestAmplitude * magnitude(x), rules_.floor * scale_[i] + kLeast);
    const Real wanted = greater(factors.follow * old, lesser(factors.see * old, reach));

    // Far from the right amplitude, the tuning does not slow down.
    const auto blind =
        ((clarity_[i] <= noise_.at_most(sigma)) | on_plateau()) & (factors.see > 1) & (old < reach);
    const auto loud = (signal > kLoud * sigma) & (old > 2 * finest);
    const Real paced = (blind | loud) ? wanted : old + progress_.pace * (wanted - old);
    amplitude_[i] = greater(lesser(greater(paced, finest), widest), kLeast);
    progress_.credit = (blind | loud) ? every<Real>(kUntunedSweep) : progress_.credit;

    // The minimum along the axis is known to within the move, the bias and the noise.
    if (!possibly(progress_.calm > 0)) return;
    const Real move = magnitude(period_.move), limit = tolerance(i);
    const auto known = (move < 1) & (greater(move, 1 / kAmplitudePerTolerance) * old <= limit) &
                       (kClearSlope * sigma * old <= limit * signal);
    progress_.calm = ((known | on_plateau()) & (!blind)) ? progress_.calm : Real{};
  }

  // The default takes the stricter of two sizes, so that neither a far start nor a far origin of
  // the variable blunts it.
  Real tolerance(Index i) const {
    const Real size = magnitude(centre_[i]);
    const Real strict = lesser(size, magnitude(centre_[i] - start_[i])) + kLeastSize * scale_[i];
    return tol_ * (rules_.tol_given ? greater(size, scale_[i]) : strict) + kFinestAmplitude * size;
  }

  void end_sweep() {
    if (!mirrored()) noise_.judge_exact_repeat();
    const Real weight = progress_.end_sweep(level_, noise(), rules_.oldest);
    check_tolerance();
    average(weight);
    go(every<Real>(mirrored() ? 0 : kPerturbation), point_);
    ++sweep_;
    step_ = Step::repeat;
  }

  // Along a valley the axes hardly move the centre, so the whole sweep must be within the
  // tolerance.
  void check_tolerance() {
    progress_.precise = every<Real>(rules_.tol_given);
    if (!rules_.tol_given && !possibly(progress_.calm > 0)) return;
    for (Index i = 0; i < rules_.n; ++i) {
      const Real distance = magnitude(centre_[i] - mean_[i]), limit = tolerance(i);
      progress_.calm = distance <= limit ? progress_.calm : Real{};
      if (!rules_.tol_given) continue;
      const Real ratio = distance / limit;
      progress_.precise = ratio * ratio <= progress_.age ? progress_.precise : Real{};
    }
  }

  void average(Real usual_weight) {
    for (Index i = 0; i < rules_.n; ++i) {
      const Real distance = centre_[i] - mean_[i];
      Real weight = usual_weight;
      if (rules_.tracking) {
        const Real lag = distance / (kLongestLag * amplitude_[i]);
        weight = clip(lag * lag, usual_weight, 1.0);
      }
      mean_[i] = inside(centre_[i] - (1 - weight) * distance, i);
    }
  }

  Rules rules_;
  Index patterns_ = 0;
  Step step_ = Step::start;
  Count sweep_ = 0;
  Index line_ = 0, lines_ = 0;  // The period under way, of how many in this sweep.
  Index slot_ = 0;              // The pattern that it runs along, if any.

  // One entry per variable; amplitude_ has one more per pattern, and pattern_ a row for each.
  Real *point_ = nullptr, *centre_ = nullptr, *mean_ = nullptr;
  Real* start_ = nullptr;
  Real *lower_ = nullptr, *upper_ = nullptr, *scale_ = nullptr;
  Real* clarity_ = nullptr;  // The greatest Period::clarity so far.
  Real *amplitude_ = nullptr, *pattern_ = nullptr;

  Real level_{}, first_level_{};  // The value at the centre: now, and at the start.
  Real dither_{};                 // The period's amplitude, with its sign.
  Real values_[2] = {};           // At the period's first two points.
  Real tol_{};
  Period<Real> period_;
  Noise<Real> noise_;
  Progress<Real> progress_;
};

}  // namespace pydfo::detail::tuned
