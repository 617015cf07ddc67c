// When L-BFGS is getting nowhere: what to try next, and when to stop.
#pragma once

#include "method/method.hpp"

namespace pydfo::detail::lbfgs {

enum class NoiseKind {
  arithmetic,  // None but the rounding of doubles.
  repeatable,  // Coarser rounding, a solver's tolerance, or a kink.
  random,
};

class Progress {
 public:
  // What an iteration came to.
  struct Report {
    double value, noise;
    NoiseKind kind;
    double promised;  // The gain that the line search looked for,
    bool refuted;     // and whether in vain.
    bool small_move;  // Within the tolerance.
    bool bounded;     // Whether temporary bounds stand.
  };
  enum class Remedy { none, lift_bounds, measure_noise, restart };

  explicit Progress(bool has_tolerance) : has_tolerance_(has_tolerance) {}

  // A budget asks for averaging to go on for longer: under random noise, for as long as it lasts.
  void set_budgeted(bool budgeted) { budgeted_ = budgeted; }
  void start(double value) { first_value_ = record_ = value; }
  // The record was an outlier, and the truth is `value`.
  void retract(double value) { record_ = value; }

  // Sets `status` if the run should end.
  Remedy judge(const Report& report, Status& status);

  // Iterations since the value last fell by more than the noise.
  Count idle() const { return idle_; }
  bool settled() const;

  void serialize(Archive& archive);

 private:
  Remedy judge_repeatable(const Report& report, bool unkept, Status& status);

  bool has_tolerance_, budgeted_ = false;
  double first_value_ = kFailed, record_ = kFailed;
  Count idle_ = 0, small_moves_ = 0;
  bool measured_ = true, restarted_ = false, lifted_ = false;  // Since the record.
};

}  // namespace pydfo::detail::lbfgs
