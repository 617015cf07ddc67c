// The noise level that the self-tuning map works against, from the values it sees anyway.
#pragma once

#include "base/constants.hpp"
#include "methods/maps/tuned/period.hpp"

namespace pydfo::detail::tuned {

// The weight of a new repeat, and of a new misfit. More follows a changing level sooner.
inline constexpr double kRepeatWeight = 0.3;
inline constexpr double kMisfitWeight = 0.3;
// The noise is at most this many mean misfits. Less drops a stale level sooner, and a true one too.
inline constexpr double kNoisePerMisfit = 3;
// A misfit counts as at most this many times the mean. More lets outliers raise the mean.
inline constexpr double kLargestMisfit = 4;
// A repeat this many mean misfits away is an outlier, not noise.
inline constexpr double kWild = 30;
// A misfit this many times below the mean shows that the mean is out of date.
inline constexpr double kStale = 1e4;
// The standard deviation of rounding to steps of 1.
inline constexpr double kRoundingNoise = 0.29;
// A tie where a fall was due shows steps of rounding, of at most this many times that fall.
inline constexpr double kStepPerTie = 30;

// Three witnesses: a repeat of the centre in each sweep shows random noise; the misfit of each
// period's parabola at its last value bounds that from above; and ties show rounding.
template <class Real>
struct Noise {
  Noise() = default;

  Real declared{};                          // The user's figure, or negative.
  Real scatter{};                           // The mean distance between repeats.
  Real distance{};                          // The latest of those, or negative if one failed.
  Real misfit = every<Real>(kWorst);        // The mean misfit.
  Real least_change = every<Real>(kWorst);  // No step of rounding is larger than this.
  Real hidden_fall{};           // The greatest fall that was forecast and came as a tie.
  Real random{}, repeatable{};  // 1 once an exact repeat has differed, or has agreed.

  template <class Visit, class... Noises>
  static void fields(Visit visit, Noises&... noise) {
    visit(noise.declared...), visit(noise.scatter...), visit(noise.distance...);
    visit(noise.misfit...), visit(noise.least_change...), visit(noise.hidden_fall...);
    visit(noise.random...), visit(noise.repeatable...);
  }

  Real rounding() const { return kRoundingNoise * lesser(kStepPerTie * hidden_fall, least_change); }

  // Near the value `level`.
  Real at(Real level) const {
    const Real arithmetic = level < kWorst ? kEpsilon * magnitude(level) : Real{};
    return greater(declared < 0 ? scatter : declared, greater(rounding(), arithmetic));
  }

  // A level that is seldom too low, for decisions that are hard to take back.
  Real at_most(Real usual) const { return random > 0 ? greater(misfit, usual) : usual; }

  // An exact repeat of a function that is not random says nothing of its roughness. `pace` scales
  // the repeat's weight.
  void add_repeat(Real before, Real after, bool exact, Count sweep, Real pace) {
    distance = greater(before, after) < kWorst ? magnitude(after - before) : every<Real>(-1);
    const Real weight = greater(kRepeatWeight * pace, 1 / (static_cast<double>(sweep) + 1));
    const Real evidence = exact ? distance + random : every<Real>(1);
    const auto usable = (distance >= 0) & (distance < kWild * misfit) & (evidence > 0);
    scatter = usable ? scatter + weight * (distance - scatter) : scatter;
  }

  // Only at the end of the first sweep is there a misfit by which to tell an outlier.
  void judge_exact_repeat() {
    random = ((distance > 0) & (distance < kWild * misfit)) ? every<Real>(1) : random;
    repeatable = distance == 0 ? every<Real>(1) : repeatable;
  }

  // `value` is where the period's move ended. A tie shows no misfit, but the signal bounds it.
  void add_misfit(const Period<Real>& period, Real value) {
    const Real error = magnitude(value - period.forecast()) / (1 + period.move * period.move);
    const Real signal = period.signal();
    const Real seen = value != 0 ? greater(error, kEpsilon * signal) : signal;
    const Real blended = misfit + kMisfitWeight * (lesser(seen, kLargestMisfit * misfit) - misfit);
    const Real updated = lesser(value != 0 ? blended : misfit, kStale * seen);
    const Real first = misfit < kWorst ? updated : kLargestMisfit * seen;
    misfit = seen > 0 ? clip(first, kLeast, kWorst) : misfit;
    scatter = lesser(scatter, kNoisePerMisfit * misfit);
  }

  void add_ties(const Period<Real>& period, Real value) {
    for (const Real change : {period.ahead, period.behind, value}) {
      least_change = change != 0 ? lesser(magnitude(change), least_change) : least_change;
    }
    // Where one point failed, the forecast means nothing.
    const auto hidden = (value == 0) & (period.signal() < kWorst / 4);
    hidden_fall = hidden ? greater(-period.forecast(), hidden_fall) : hidden_fall;
  }
};

}  // namespace pydfo::detail::tuned
