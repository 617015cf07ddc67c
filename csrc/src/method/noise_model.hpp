// What a run has learnt of its noise, beside what there is to gain.
#pragma once

#include <algorithm>

#include "method/method.hpp"
#include "method/replicates.hpp"

namespace pydfo::detail {

// The noise may depend on x, so each finding replaces the last: they follow the answer.
struct NoiseModel {
  // Noise is loud if the signal is less than this many deviations, and beyond suspicion at kQuiet.
  static constexpr double kLoud = 10, kQuiet = 40;
  // A tail may be heavy if over this share of the values lie above `high`.
  static constexpr double kHighShare = 0.025;

  bool random = false;  // Whether repeats have differed anywhere.
  bool discrete =
      false;  // Whether values at different points tie, so that equal repeats prove little.
  bool spiked = false;   // Whether repeats have been exact but for spikes.
  bool glitchy = false;  // Whether wild values have been seen on both sides.
  bool quiet = false;    // Whether the noise has been found far below the gain.
  bool light = false;    // Whether many repeats have looked for a heavy tail in vain.
  double deviation = 0;  // Of one value at the answer, rounding included.
  double grain = 0;      // The step between the values that repeats take, if they are discrete.
  double drift = 0;      // The change of the level per evaluation, if one has been seen.

  double gain = 0;    // How far below the start the answer is, or the first probes were.
  double relief = 0;  // How much the value changes around the start, where there may be no gain.

  // Methods set outliers aside, so the values that they see are counted here: a search that keeps
  // getting values far above its start's is not just being bold.
  double high = kInfinity;
  Count highs = 0, counted = 0;

  void observe(const Replicates& values) {
    spiked |= values.spiked();
    const double seen = values.without_glitches().grain();
    if (seen > 0 && (grain == 0 || seen < grain)) grain = seen;
  }
  bool loud() const { return random && std::max(gain, spiked ? 0 : relief) < kLoud * deviation; }
  bool may_be_heavy() const { return !light && !glitchy && highs > kHighShare * counted; }
  void count(double value) { highs += value > high && value < kFailed, ++counted; }

  void serialize(Archive& archive) {
    archive(random, discrete, spiked, glitchy, quiet, light, deviation, grain, drift, gain, relief,
            high, highs, counted);
  }
};

}  // namespace pydfo::detail
