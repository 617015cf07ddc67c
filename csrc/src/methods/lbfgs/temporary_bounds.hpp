// Temporary bounds at the edges of a region where the objective fails.
#pragma once

#include "methods/lbfgs/probe.hpp"

namespace pydfo::detail::lbfgs {

// After a move has failed, tries its part in each variable alone. A variable that fails again is
// bounded where it stands, which lets the others go on.
class TemporaryBounds final : public Probe {
 public:
  TemporaryBounds(const Problem& problem, const Iterate& iterate)
      : problem_(problem), iterate_(iterate), box_(problem), target_(VectorXd::Zero(problem.n)) {}

  // The problem with the temporary bounds as bounds.
  const Problem& box() const { return box_; }
  bool standing() const { return box_.lower != problem_.lower || box_.upper != problem_.upper; }

  // The iterate may move before the points are placed.
  void find(const VectorXd& failed_point) { target_ = failed_point, finding_ = true; }
  void lift() { box_ = problem_; }

  Index size() const override { return finding_ ? problem_.n : 0; }
  void place(Index i, VectorXd& point) override { point[i] = target_[i]; }
  void tell(const double* values) override;

  void serialize(Archive& archive);

 private:
  const Problem& problem_;
  const Iterate& iterate_;
  Problem box_;
  VectorXd target_;
  bool finding_ = false;
};

}  // namespace pydfo::detail::lbfgs
