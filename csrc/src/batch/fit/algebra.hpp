// The arithmetic of fits that stand side by side, behind an interface that names no vector type.
#pragma once

#include "pydfo/types.hpp"

namespace pydfo::detail::fit {

// Fits in a pack. More spreads the cost of a call wider; fewer keeps their Jacobians in the cache.
inline constexpr Index kColumns = 16;
// A change below this share of the residuals' terms is lost in their rounding.
inline constexpr double kFaint = 1e-13;
// A difference is taken again if its step is off by this factor. Less costs evaluations, and more
// costs accuracy.
inline constexpr double kOff = 300;
// A column of the Jacobian depends on the others if its independence is below this.
inline constexpr double kIndependent = 30;

// One number for each fit of a pack. A flag is 1 or 0.
struct alignas(64) Row {
  double& operator[](Index k) { return entries[k]; }
  double operator[](Index k) const { return entries[k]; }

  double entries[kColumns];
};

// One variable of each fit.
struct Variable {
  Row x, candidate;  // The best point so far, and the one to try.
  Row lower, upper;
  Row size;      // How large it is taken to be while x is near zero.
  Row given;     // That size if it came from the user, or else infinity.
  Row straight;  // Flag: the residuals were seen to be linear in it.

  // Its difference.
  Row request;  // A step to take, or 0.
  Row shifted;  // Where that leads within the bounds, or x,
  Row h;        // and how long it was.
  Row local;    // Flag: h was meant to give a derivative, and was not a probe.
  Row reach;    // The move that would change the residuals by their terms.
  Row bend;     // The move beyond which its column of the Jacobian is not trusted.
  Row best_h;   // The step that those two ask for.
  Row norm;     // Of its column, which is 0 if that is of no use.
  Row gradient;

  // Its place in the normal equations, whose columns are scaled to a norm of 1.
  Row unit;          // That scale, or 0 if it is held.
  Row error;         // The square of its column's error.
  Row independence;  // The square of its column's distance from those before it, over the error.
  Row damping, newton, step;
  Row inverse, solution, free, share;  // Scratch.
};

// What fits and their algebra exchange.
struct Table {
  Index n, m;
  Variable* variables;
  Row* evaluated;  // m rows: what the objective last gave. They are NaN once they have been used.
  Row* residuals;  // m rows, at x. One that is left out is NaN.
  Row* targets;    // m rows: what a step tries to cancel, which is never NaN.
  Row* jacobian;   // m rows for each variable, straight after `targets`.
  Row* weights;    // m rows, or null for the linear loss.
  Row* normal;     // n x n rows: the lower triangle of J'WJ.
  Row* factor;     // n x n rows of scratch.

  // Of `evaluated`: the cost of those that `residuals` has, and the cost and count of all but NaN.
  Row compared_cost, new_cost, count;
  // Flags: the candidate becomes x; every variable needs a difference; a candidate is wanted.
  Row accepted, fresh, solving;

  Row cost, tol, damping;
  Row precision;  // The relative error that the residuals are taken to have.
  Row square;     // Their sum of squares, or its equivalent under a robust loss.
  // Norms: of the residuals; the largest that this has been; of the largest term that a variable
  // adds to them; and the larger of that and the first, which sets their rounding.
  Row size, signal, model, terms;
  Row rounding;  // Of the cost.
  Row odd;       // Flag: some difference is not what its step was chosen for.

  Row newton_gain, gain;  // The predicted fall in cost, without damping or bounds, and with them.
  Row converged;          // Flag: the candidate is the undamped step, which is within `tol`.
};

// Each function treats every fit alike, and rounds alike at every vector width.
class Algebra {
 public:
  virtual ~Algebra() = default;

  // Sets compared_cost, new_cost and count, for the linear loss.
  virtual void add_up(Table& table) const = 0;
  // Moves the accepted fits to their candidates.
  virtual void accept(Table& table) const = 0;
  // Turns `fresh` and the requests into shifted variables.
  virtual void shift(Table& table) const = 0;
  // Makes column i of the Jacobian from `evaluated`, where variable i was shifted.
  virtual void difference(Table& table, Index i) const = 0;
  // Forms the normal equations, and judges the differences by them.
  virtual void measure(Table& table) const = 0;
  // Sets the candidates, their gains, and `converged`.
  virtual void solve(Table& table) const = 0;
};

}  // namespace pydfo::detail::fit
