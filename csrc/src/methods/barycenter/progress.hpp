// The course of a descent's values, generation by generation.
#pragma once

#include "base/constants.hpp"
#include "methods/barycenter/generation.hpp"

namespace pydfo::detail::barycentric {

class Progress {
 public:
  void observe(const Generation::Summary& values, double noise);

  Count age() const { return age_; }                  // In generations.
  Count pause() const { return age_ - record_age_; }  // Since the level last fell to a new low.
  double level() const { return level_; }             // The last median; infinite before the first.
  double spread() const { return spread_; }           // Of a generation's values, smoothed.
  bool on_plateau() const { return on_plateau_; }     // Whether the last better half was all equal.
  // The noise that steps between the values amount to, where ties reveal such steps.
  double rounding() const;

  void serialize(Archive& archive);

 private:
  Count age_ = 0, record_age_ = 0;
  double level_ = kInfinity, spread_ = 0, quantum_ = 0;
  double trend_ = kInfinity, record_ = kInfinity;  // The smoothed level, and its recent low.
  double record_spread_ = 0;
  bool on_plateau_ = false;
};

}  // namespace pydfo::detail::barycentric
