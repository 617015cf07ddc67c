// The first look at a function: the size of a telling move in each variable.
#pragma once

#include "methods/lbfgs/frame.hpp"
#include "methods/lbfgs/probe.hpp"

namespace pydfo::detail::lbfgs {

// Corrects the steps of central differences along the axes, which may start off wrong by many
// orders of magnitude.
class ScaleSearch {
 public:
  explicit ScaleSearch(Index n) : too_short_(VectorXd::Zero(n)), too_long_(too_short_) {}

  void start();

  // The steps to take next, after round 0, 1, ...; 0 for those that are settled.
  VectorXd next_steps(int round, Reading& reading, double noise, bool scale_given);

  // A diagonal Hessian to begin with.
  static VectorXd diagonal(const Reading& reading, double noise);

  void serialize(Archive& archive) { archive.fixed(too_short_, too_long_); }

 private:
  VectorXd too_short_, too_long_;  // 0 where no such step is known.
};

}  // namespace pydfo::detail::lbfgs
