// What becomes of a difference that rounding drowned, that curvature bent, or that failed.
#pragma once

#include "batch/fit/algebra.hpp"

namespace pydfo::detail::fit {

// The attempts at one column of one fit's Jacobian, at one point.
class Column {
 public:
  enum class Effect {
    measured,  // The column is a derivative.
    secant,    // Only a long step had an effect. The column may lead off a plateau.
    distant,   // Only a far longer one had. The column is useless.
    none,
    failed,  // No step gave finite residuals.
  };

  // Looks at the latest difference of variable `v` in fit k, unless the column is settled, and
  // returns whether it has requested another. With `test`, it also finds out whether the residuals
  // are linear in the variable.
  bool review(const Table& t, Variable& v, Index k, bool test);

  Effect effect() const { return effect_; }
  bool usable() const { return effect_ <= Effect::secant; }

 private:
  double next_step(const Table& t, Variable& v, Index k);
  double probe(const Table& t, Variable& v, Index k);

  Effect effect_ = Effect::measured;
  int retakes_ = 0, probes_ = 0;
  bool settled_ = false, tested_ = false;
  double expected_ = 0;  // During a test, the norm of the column before it.
};

}  // namespace pydfo::detail::fit
