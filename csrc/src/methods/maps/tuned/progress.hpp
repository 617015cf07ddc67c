// How far the self-tuning map has come: when to settle down, to average and to stop.
#pragma once

#include "method/method.hpp"
#include "methods/maps/tuned/period.hpp"

namespace pydfo::detail::tuned {

// A fall of this many noise levels is progress; of twice as many once the map has settled. Less
// takes more luck for progress, and more averages over a longer descent.
inline constexpr double kProgress = 3;
// The amplitudes are tuned for a signal of this many noise levels: at first, and in the end. More
// sees through the noise, and takes more bias from the third derivative.
inline constexpr double kFirstSignal = 12;
inline constexpr double kLastSignal = 2.5;
// Sweeps without progress in which the map goes half way from the one to the other, and in which
// its tuning slows to half.
inline constexpr double kSettlingSweeps = 20;
inline constexpr double kPaceSweeps = 20;
// The newest of k sweeps has about kRecency / k of the mean. More lags less, and averages less.
inline constexpr double kRecency = 2;
// Sweeps within the tolerance that end a run.
inline constexpr double kCalmSweeps = 2;
// Sweeps without progress that end a run: where only the arithmetic is noisy, and otherwise. More
// averages longer and notices a fainter slope.
inline constexpr double kPatienceInArithmetic = 2, kPatienceInNoise = 24;
// After this many, a run that the budget ends counts as limited by the noise.
inline constexpr double kQuietSweeps = 4;
// What a sweep counts for towards those while some amplitude is far from tuned.
inline constexpr double kUntunedSweep = 1.0 / 16;
// Noise below this share of the value is the arithmetic's.
inline constexpr double kArithmetic = 1e-12;

template <class Real>
struct Progress {
  Progress() = default;

  Real record = every<Real>(kWorst);  // The value at the centre after the last progress.
  Real age{};                         // Sweeps since then.
  Real idle{};                        // The same, with little credit for untuned ones.
  Real credit{};                      // For this sweep.
  Real calm{};                        // Sweeps in a row within the tolerance, this one included.
  Real precise{};                     // 1 if the mean's standard error is within a given `tol`.
  // What follows from the age: a factor on changes of amplitude and of the noise level, and the
  // signal that amplitudes are tuned for, in noise levels.
  Real pace = every<Real>(1), signal = every<Real>(kFirstSignal);

  template <class Visit, class... All>
  static void fields(Visit visit, All&... progress) {
    visit(progress.record...), visit(progress.age...), visit(progress.idle...);
    visit(progress.credit...), visit(progress.calm...), visit(progress.precise...);
    visit(progress.pace...), visit(progress.signal...);
  }

  void begin_sweep() {
    calm += 1;
    credit = every<Real>(1);
  }

  // Returns the weight of the sweep in the mean: Polyak and Ruppert's average, in which the early
  // sweeps fade. Shrinking amplitudes remove the bias in time, as in Kiefer and Wolfowitz's method.
  Real end_sweep(Real level, Real noise, double oldest) {
    const auto advanced = (level < record - kProgress * (2 - pace) * noise) | (level >= kWorst);
    record = advanced ? level : record;
    age = advanced ? Real{} : lesser(age + 1, oldest);
    idle = advanced ? Real{} : idle + credit;
    pace = kPaceSweeps / (kPaceSweeps + age);
    signal = kLastSignal + (kFirstSignal - kLastSignal) * kSettlingSweeps / (kSettlingSweeps + age);
    return kRecency / (kRecency + age);
  }

  // Averaging random noise pays for as long as there is a budget, or until it meets `tol`.
  auto finished(Real level, Real noise, Real polishable) const {
    const Real patience = noise <= kArithmetic * magnitude(level)
                              ? every<Real>(kPatienceInArithmetic)
                              : kPatienceInNoise + kWorst * polishable * (1 - precise);
    return (calm >= kCalmSweeps) | (idle >= patience);
  }
};

}  // namespace pydfo::detail::tuned
