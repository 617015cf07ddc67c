// Keeps track of the noise along a run.
#pragma once

#include "methods/lbfgs/probe.hpp"
#include "numerics/noise/difference_noise.hpp"
#include "numerics/noise/repeat_noise.hpp"

namespace pydfo::detail::lbfgs {

// Repeats the iterate's evaluation, which measures random noise and undoes the luck of a value that
// was chosen for being low. A difference table measures the noise that repeats cannot see.
class NoiseGauge final : public Probe {
 public:
  NoiseGauge(const Problem& problem, const Iterate& iterate, Random& random);

  // Measures from the ground up. `units` is a typical move in each variable.
  void measure(const VectorXd& units);
  // The same, from repeats that have been made already.
  void adopt(const Vector& repeats, const VectorXd& units);
  // One repeat, if the noise is random or the value is `suspect`.
  void repeat(bool suspect);

  Index size() const override;
  void place(Index i, VectorXd& point) override;
  void tell(const double* values) override;

  // The best estimate of the value at the iterate.
  double value() const;
  // The noise of a value near `level`, never below its rounding.
  double at(double level) const;
  bool random() const { return repeats_.random(); }
  // Whether there is no noise but that of floating-point arithmetic.
  bool exact() const;

  void describe(Estimate& estimate) const;
  void serialize(Archive& archive);

 private:
  enum class Stage { idle, repeating, tabulating };

  bool wants_another_repeat() const;
  void finish_repeats();
  void finish_table();

  const Problem& problem_;
  const Iterate& iterate_;
  Random& random_;
  Stage stage_ = Stage::idle;
  bool thorough_ = false, glitches_ = false;
  Vector values_{kFailed};  // At the iterate.
  int failures_ = 0;
  RepeatNoise repeats_;
  VectorXd units_;
  DifferenceNoise table_;
  double table_noise_ = 0, table_level_ = 0;
  bool table_additive_ = false;  // If not, that noise is taken to shrink with the value.
};

}  // namespace pydfo::detail::lbfgs
