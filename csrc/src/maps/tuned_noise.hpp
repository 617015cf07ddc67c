// The noise level that the self-tuning map works against, from the values it sees anyway.
#pragma once

#include "maps/tuned_period.hpp"
#include "numerics/constants.hpp"

namespace pydfo::detail::tuned {

// The weight of a new repeat, and of a new misfit. More follows a changing level sooner.
KNOB(kRepeatWeight, 0.3);
KNOB(kMisfitWeight, 0.3);
// The noise is at most this many mean misfits. Less drops a stale level sooner, and a true one too.
KNOB(kNoisePerMisfit, 3);
// A difference this many times the usual one is an outlier, and counts as no more than that.
KNOB(kWild, 10);
// A misfit this many times below the mean shows that the mean is out of date.
KNOB(kStale, 1e4);
// The standard deviation of rounding to steps of 1.
inline constexpr double kRoundingNoise = 0.29;
// A tie where a fall was due shows steps of rounding, of at most this many times that fall.
KNOB(kStepPerTie, 30);

// Three witnesses: a repeat of the centre in each sweep shows random noise; the misfit of each
// period's parabola at its fourth value bounds that from above; and ties show rounding.
template <class Real>
struct Noise {
  Real declared{};                    // The user's figure, or negative.
  Real scatter{};                     // The mean distance between repeats.
  Real misfit = every<Real>(kWorst);  // The mean misfit.
  Real rounding{};                    // The noise that rounding amounts to.
  Real random{}, repeatable{};        // 1 once an exact repeat has differed, or has agreed.
  // In this sweep: the repeat's distance, the least change of value, the greatest fall hidden by a
  // tie.
  Real distance{}, least_change = every<Real>(kWorst), hidden_fall{};

  template <class Visit, class... Noises>
  static void fields(Visit visit, Noises&... noise) {
    visit(noise.declared...), visit(noise.scatter...), visit(noise.misfit...),
        visit(noise.rounding...);
    visit(noise.random...), visit(noise.repeatable...), visit(noise.distance...);
    visit(noise.least_change...), visit(noise.hidden_fall...);
  }

  // Near the value `level`.
  Real at(Real level) const {
    const Real arithmetic = level < kWorst ? kEpsilon * magnitude(level) : Real{};
    return greater(declared < 0 ? scatter : declared, greater(rounding, arithmetic));
  }

  // An exact repeat of a function that is not random says nothing about its roughness.
  void add_repeat(Real before, Real after, bool exact, Count sweep) {
    const auto valid = greater(before, after) < kWorst;
    distance = valid ? magnitude(after - before) : every<Real>(-1);
    const double weight =
        1 / lesser(static_cast<double>(sweep) + 1, every<double>(1 / kRepeatWeight));
    const Real blended = scatter + weight * (lesser(distance, kWild * misfit) - scatter);
    const Real evidence = exact ? distance + random : every<Real>(1);
    scatter = (valid & (evidence > 0)) ? blended : scatter;
  }

  // `error` is the fourth value less the parabola's forecast at t.
  void add_misfit(Real error, Real t, Real signal) {
    const Real seen = greater(magnitude(error) / (1 + t * t), kEpsilon * signal);
    const Real blended = misfit + kMisfitWeight * (lesser(seen, kWild * misfit) - misfit);
    misfit = seen > 0 ? clip(lesser(blended, kStale * seen), kLeast, kWorst) : misfit;
    scatter = lesser(scatter, kNoisePerMisfit * misfit);
  }

  void add_change(Real change) {
    least_change = change != 0 ? lesser(magnitude(change), least_change) : least_change;
  }

  void add_outcome(Real change, Real forecast) {
    hidden_fall = change == 0 ? greater(-forecast, hidden_fall) : hidden_fall;
  }

  // Only now is there a misfit by which to tell the sweep's repeat from an outlier.
  void end_sweep(bool exact) {
    if (exact) {
      random = ((distance > 0) & (distance < kWild * kWild * misfit)) ? every<Real>(1) : random;
      repeatable = distance == 0 ? every<Real>(1) : repeatable;
    }
    const Real shown = greater(rounding, kRoundingNoise * kStepPerTie * hidden_fall);
    rounding = least_change < kWorst / 2 ? lesser(shown, kRoundingNoise * least_change) : rounding;
    least_change = every<Real>(kWorst);
    hidden_fall = Real{};
  }
};

}  // namespace pydfo::detail::tuned
