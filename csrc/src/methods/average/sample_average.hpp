// L-BFGS on the mean over a panel of seeds, which is renewed, and grows as its luck comes to
// matter.
#pragma once

#include "method/replicates.hpp"
#include "methods/lbfgs/quasi_newton.hpp"

namespace pydfo::detail {

// A stage is a few iterations on one panel. Then other seeds compare its end with its start. What
// they do not see of its gain was the panel's luck: the next panel is then larger, and the answer
// is the mean of the ends of such stages.
class SampleAverage final : public Method {
 public:
  SampleAverage(const LBFGS& settings, const Problem& problem);

  PointSet ask(Demand demand) override;
  const double* point(Index k) override;
  Count seed(Index k) const override { return seeds_[testing_ ? k / 2 : k % size_]; }
  void tell(const Evaluations& set) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override;

 private:
  void begin_stage(Count remaining);
  void end_stage();
  void judge_stage(const Vector& values);
  void average();

  const Problem& problem_;
  std::unique_ptr<lbfgs::Solver> solver_;
  Seeds seeds_;
  Index size_ = 1;  // Of the panel.
  bool fresh_ = true, testing_ = false, budgeted_ = false;
  Count stage_began_ = 0, cost_ = 0;  // In the solver's iterations, and in its points.
  Vector start_, end_;                // Of the stage.
  double first_value_ = kNaN, gain_ = 0, noise_ = kNaN;

  // Of the stages in a row whose gain was mostly luck: their number, how many of them gained less
  // than the noise, their seeds, the mean of their ends, and the scatter of those for one seed.
  Count lucky_ = 0, idle_ = 0;
  double weight_ = 0, last_size_ = 0;
  Vector mean_, scatter_;

  Index placed_ = -1;  // The solver's point that point_ is.
  const double* point_ = nullptr;
  Evaluations means_;
};

}  // namespace pydfo::detail
