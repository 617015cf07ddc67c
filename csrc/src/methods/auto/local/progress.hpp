// When a search has nothing more to gain.
#pragma once

#include "methods/auto/model/trust_region_step.hpp"

namespace pydfo::detail::automatic {

class Progress {
 public:
  explicit Progress(const Problem& problem) : problem_(problem), mark_(problem.x0) {}

  // The state of a search that is about to take `step`.
  struct Reading {
    const Vector& centre;
    const Step& step;
    double level, error;  // The value at the centre, and the error of one evaluation.
    bool random;
    Count evaluations;
  };

  void begin(const Start& start, Count evaluations);
  void review(const Reading& now);

  // converged, noise_limited or, while the search still gains, maxfev.
  Status verdict() const { return verdict_; }
  // Whether noise has hidden all progress for so long that only a budget is a reason to go on.
  bool exhausted() const { return exhausted_; }

  // How far the value has fallen since the start.
  double fall() const { return first_level_ - mark_level_; }

  void serialize(Archive& archive);

 private:
  bool within_tolerance(const Vector& centre, const Vector& x) const;

  const Problem& problem_;
  double first_level_ = 0;
  Vector mark_;  // The centre when progress was last made.
  double mark_level_ = 0;
  Count mark_evaluations_ = 0;
  Count small_steps_ = 0;  // In a row.
  Status verdict_ = Status::maxfev;
  bool exhausted_ = false;
};

}  // namespace pydfo::detail::automatic
