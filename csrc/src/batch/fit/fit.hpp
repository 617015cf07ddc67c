// Levenberg-Marquardt for one fit: its decisions, and none of its arithmetic.
#pragma once

#include <vector>

#include "batch/fit/algebra.hpp"
#include "batch/fit/column.hpp"
#include "batch/problems.hpp"

namespace pydfo::detail::fit {

// It lives in entry k of a table's rows.
class Fit {
 public:
  enum class Phase {
    trial,        // It wants the residuals at its candidate, and then judge().
    differences,  // It wants them where its variables are shifted, and then review().
    step,         // It wants its normal equations solved, and then propose().
    ended,
  };

  Fit(Table& table, Index k) : t_(table), k_(k), columns_(table.n) {}

  void start(const Inputs& inputs, Index problem);
  void judge();
  void review();
  void propose();
  void end(Status status) { status_ = status, phase_ = Phase::ended; }

  Phase phase() const { return phase_; }
  Status status() const { return status_; }
  Index residual_count() const { return count_; }
  bool fixed(Index i) const { return t_.variables[i].lower[k_] == t_.variables[i].upper[k_]; }
  // Whether the table has the Jacobian at x, or a last small step from it.
  bool has_jacobian() const { return has_jacobian_; }
  // The square of the columns' error, if that has made one of them dependent; else 0.
  double column_error() const;

  Count nfev = 0, nit = 0;

 private:
  // What a candidate is for.
  enum class Trial {
    start,
    step,
    zero,  // See try_zero().
    last,  // The undamped step of a fit that has converged.
    kick,  // See leave_origin().
  };

  void judge_start();
  void judge_step(double fall);
  void move();
  void ask_for_jacobian();
  void ask_for_step() { t_.solving[k_] = 1, phase_ = Phase::step; }
  void ask_for_trial(Trial trial) { trial_ = trial, phase_ = Phase::trial; }
  void drop_column(Index i);
  void stall();
  void conclude();
  void leave_origin();
  void try_zero();
  Index rank(double independence) const;
  bool spike(Index i) const;
  bool exact() const;

  Table& t_;
  const Index k_;
  std::vector<Column> columns_;
  Phase phase_ = Phase::ended;
  Trial trial_ = Trial::start;
  Status status_ = Status::running;
  Count maxfev_ = 0;
  Index free_ = 0, count_ = 0, best_rank_ = 0;
  double growth_ = 0;  // Of the damping, at the next rejection.
  bool has_jacobian_ = false, kicked_ = false, tried_zero_ = false;
  bool reviewed_ = true;  // Whether columns_ have anything to forget.
};

}  // namespace pydfo::detail::fit
