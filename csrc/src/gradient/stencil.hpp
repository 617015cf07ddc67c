// Forward, central and adaptive differences along the axes, in O(n) memory.
#pragma once

#include <vector>

#include "base/archive.hpp"

namespace pydfo::detail {

// One gradient, as a state machine:
//
//   stencil.start(x, {fx}, {noise}, steps);
//   while (stencil.size() > 0) { evaluate stencil.point(0 ... size() - 1); stencil.tell(values); }
//
// Steps turn round or go one-sided at a bound. After a failed evaluation they turn round, then
// shorten. Without failures, forward takes one round of n points and central one of 2n. Adaptive
// takes 2n if the steps are right already, and further rounds for those that are not.
class Stencil {
 public:
  // Adaptive is the forward difference of Shi, Xie, Xuan and Nocedal (2022), which bisects on h
  // until |f(x + 4h) - 4 f(x + h) + 3 f(x)| / (8 noise) lies in a band above 1.
  enum class Kind { forward, central, adaptive };

  // Bounds are infinite where open.
  Stencil(Kind kind, Vector lower, Vector upper, Index outputs = 1);

  // `values` and `noise` have one entry per output, `steps` one positive entry per variable.
  // Adaptive steps do not grow past `longest`, if it is not empty.
  void start(VectorView x, VectorView values, VectorView noise, VectorView steps,
             VectorView longest = {});

  Index size() const { return static_cast<Index>(wanted_.size()); }  // 0 when done.
  const double* point(Index i);     // In O(1); valid until the next call.
  void tell(const double* values);  // Point after point, `outputs` each.

  // The estimates so far, output after output, n entries each. A variable that is fixed, or that
  // has no finite value yet, has derivative 0; the latter has an infinite error.
  const Vector& gradient() const { return gradient_; }
  const Vector& noise_error() const { return noise_error_; }  // The standard error, without bias.
  const Vector& curvature() const { return curvature_; }      // NaN from a forward stencil.

  // The lengths of the steps behind the estimates: where the next adaptive stencil should start.
  const Vector& steps() const { return steps_; }
  // The estimate for a variable is off by bias_factor times its second derivative (forward and
  // adaptive) or its third (central).
  double bias_factor(Index variable) const { return bias_factors_[variable]; }

  void serialize(Archive& archive);

 private:
  // The search along one variable, which samples at x + offset[0] and x + offset[1].
  struct Axis {
    double step = 0, longest = 0;
    double too_short = 0, too_long = 0;  // The bracket of an adaptive step; 0 where open.
    double offset[2] = {0, 0};
    double side = 0;  // +1 or -1 once a failure has ruled out the other side.
    int rounds = 0, failures = 0;
  };

  Index slots() const { return kind_ == Kind::forward ? 1 : 2; }
  double* sample(Index variable, Index slot) { return &samples_[(2 * variable + slot) * outputs_]; }
  void place(Index variable, bool reuse);
  bool retreat(Index variable);
  void estimate(Index variable);
  bool adapt(Index variable);

  Kind kind_;
  Vector lower_, upper_;
  Index n_, outputs_;
  Vector x_, centre_, noise_, samples_;
  std::vector<Axis> axes_;
  std::vector<Index> wanted_;  // 2 variable + slot, increasing.
  Vector gradient_, noise_error_, curvature_, steps_, bias_factors_;
  Vector point_;
  Index moved_ = 0;  // The one entry in which point_ may differ from x_.
};

}  // namespace pydfo::detail
