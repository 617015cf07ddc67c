// The noise along a path, from measurements made now and then.
#pragma once

#include <algorithm>
#include <cmath>

#include "numerics/noise/difference_noise.hpp"
#include "numerics/noise/repeat_noise.hpp"

namespace pydfo::detail::derivative {

// Noise often depends on the size of f, so it is measured again when that has changed by some
// factor. The factor grows each time the law fitted so far predicts the new measurement.
class NoiseTrack {
 public:
  bool stale(double value) const {
    const double level = level_of(value), then = level_of(value_);
    return trust_ == 0 || level > trust_ * then || trust_ * level < then;
  }

  NoiseLevel at(double value) const {
    if (!law_.random()) return latest_;
    // The law pools many measurements, but the latest is believed where they disagree.
    const double then = law_.at(value_), now = law_.at(value);
    if (agree(then, latest_.noise)) return {now, law_.freedom()};
    return {latest_.noise * (now / then), latest_.freedom};
  }

  void add(double value, NoiseLevel measured) {
    if (std::isnan(measured.noise)) return;
    const bool predicted = trust_ > 0 && agree(at(value).noise, measured.noise);
    trust_ = !predicted     ? kFirstTrust
             : stale(value) ? std::min(trust_ * trust_, kMostTrust)
                            : trust_;
    law_.add_group(value, measured.noise, static_cast<Index>(measured.freedom) + 2);
    value_ = value, latest_ = measured;
  }

  void serialize(Archive& archive) {
    archive(law_, latest_.noise, latest_.freedom, value_, trust_);
  }

 private:
  static constexpr double kFirstTrust = 10, kMostTrust = 1e4;  // Fewer evaluations, staler noise.

  static bool agree(double a, double b) { return a <= 3 * b && b <= 3 * a; }
  double level_of(double value) const { return std::max(std::abs(value), 3 * latest_.noise); }

  RepeatNoise law_;
  NoiseLevel latest_{std::nan(""), 0};
  double value_ = 0, trust_ = 0;
};

}  // namespace pydfo::detail::derivative
