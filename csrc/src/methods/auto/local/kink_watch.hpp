// Tells a search that has met a kink from one that has only had a poor step.
#pragma once

#include <algorithm>

#include "base/archive.hpp"

namespace pydfo::detail::automatic {

// At a kink most steps are poor however short they are, so the usual rules shrink the trust region
// to nothing before the search has followed the crease. The cure is to shrink it slowly, and to fit
// the values loosely: the model then rounds the kink off, by less and less as progress slows.
class KinkWatch {
 public:
  void begin(double level) { trailing_level_ = level; }
  void note_step(bool poor) { poor_share_ += (poor - poor_share_) / kStepsRemembered; }
  // After each evaluation, given the value at the centre.
  void note_level(double level, Index n) {
    trailing_level_ += (level - trailing_level_) / (kLag * (n + 1));
  }

  bool rugged() const { return poor_share_ > kRugged; }
  // The least share of its length that a poor step leaves as the radius.
  double least_shrinkage() const { return kRuggedShrinkage * std::min(1.0, poor_share_ / kRugged); }
  // The error that the model should allow each value. `unit` is the model's unit of normalised
  // value.
  double kink_nugget(double level, double unit) const {
    const double weight = std::clamp((poor_share_ - kNuggetOnset) / kNuggetRamp, 0.0, 1.0);
    const double recent_fall = std::fmax(trailing_level_ - level, 0.0);
    return weight > 0 ? weight * kNuggetShare * std::min(recent_fall, unit) : 0;
  }

  void serialize(Archive& archive) { archive(trailing_level_, poor_share_); }

 private:
  static constexpr double kStepsRemembered = 20;
  static constexpr double kLag = 4;  // In evaluations per variable.
  // Shares of poor steps: where the nugget sets in, over what range it grows, and what counts as
  // rugged.
  static constexpr double kNuggetOnset = 0.4, kNuggetRamp = 0.15, kRugged = 0.5;
  static constexpr double kRuggedShrinkage = 0.95;
  static constexpr double kNuggetShare = 0.1;

  double trailing_level_ = 0;
  double poor_share_ = 0;
};

}  // namespace pydfo::detail::automatic
