// Derivatives of the mean of a function that takes seeds.
#pragma once

#include "gradient/gate.hpp"
#include "gradient/paired_axis.hpp"

namespace pydfo::detail::derivative {

// Works in rounds of ever more seeds. Each seed is evaluated at x and along every axis, and the
// axes adapt their steps between the rounds.
class PairedSearch {
 public:
  // x has been evaluated. Without `spends`, it takes a few seeds and not the gate's whole budget.
  PairedSearch(BasePoint& base, Gate& gate, PairedAxis::Formula formula, bool spends);
  PairedSearch(const PairedSearch&) = delete;

  // The fewest evaluations that are worth a search.
  static Count least_cost(Count variables, Index steps) { return 2 * (1 + 2 * steps * variables); }

  // Finds out whether a seed shows the same noise at x and near it. Throws if the same point and
  // seed give two values.
  void test_seeds(std::function<void(bool helps)> next);
  void run(Gate::Next next);

  // The slopes so far.
  void write(JacobianResult& result) const;

 private:
  Index points_per_axis(bool checked) const { return formula_.steps * (checked ? 2 : 1); }
  Index cost(bool checked) const { return 1 + points_per_axis(checked) * length_; }
  // The seed of a point of this round, and the first point with that seed.
  Index seed_of(Index point) const;
  Index first_point(Index seed) const;
  const double* place(Index axis, Index point);
  bool plan_round();
  void read_round(const double* values);
  bool judge_seeds(const double* values, Index seeds, Index probes);

  BasePoint& base_;
  Gate& gate_;
  PairedAxis::Formula formula_;
  bool spends_;
  Index length_;
  std::vector<PairedAxis> axes_;
  Index seeds_ = 0, checked_ = 0;  // In this round: all, and the first ones, which show the bias.
  Count used_ = 0;                 // Seeds in earlier rounds.
  Vector surprises_, point_;
};

}  // namespace pydfo::detail::derivative
