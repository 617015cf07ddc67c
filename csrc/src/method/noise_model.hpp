// What a run has learnt of its noise, beside what there is to gain.
#pragma once

#include <algorithm>

#include "base/tune.hpp"
#include "method/method.hpp"

namespace pydfo::detail {

// The noise may depend on x, so each finding replaces the last: they follow the answer.
struct NoiseModel {
  // Noise is loud if the signal is less than this many deviations, and beyond suspicion at kQuiet.
  static inline const double kLoud = tune("kLoud", 10), kQuiet = tune("kQuiet", 40);
  // A tail may be heavy if this many values, and this share of all, lie above `high`.
  static inline const double kHighs = tune("kHighs", 2), kHighShare = tune("kHighShare", 0.04);

  bool random = false;  // Whether repeats have differed anywhere.
  bool discrete =
      false;  // Whether values at different points tie, so that equal repeats prove little.
  bool quiet = false;    // Whether the noise has been found far below the gain.
  bool light = false;    // Whether many repeats have looked for a heavy tail in vain.
  double deviation = 0;  // Of one value at the answer, rounding included.
  double drift = 0;      // The change of the level per evaluation, if one has been seen.

  double gain = 0;    // How far below the start the answer is, or the first probes were.
  double relief = 0;  // How much the value changes around the start, where there may be no gain.

  // Methods set outliers aside, so the values that they see are counted here: a search that keeps
  // getting values far above its start's is not just being bold.
  double high = kInfinity;
  Count highs = 0, counted = 0;

  bool loud() const { return random && std::max(gain, relief) < kLoud * deviation; }
  bool may_be_heavy() const { return !light && highs >= kHighs && highs >= kHighShare * counted; }
  void count(double value) { highs += value > high && value < kFailed, ++counted; }

  void serialize(Archive& archive) {
    archive(random, discrete, quiet, light, deviation, drift, gain, relief, high, highs, counted);
  }
};

}  // namespace pydfo::detail
