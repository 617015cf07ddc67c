// A curvature-aligned simplex gradient in the coordinates of a frame.
#pragma once

#include <optional>

#include "methods/lbfgs/frame.hpp"
#include "methods/lbfgs/probe.hpp"
#include "pydfo/simplex/sample_set.hpp"

namespace pydfo::detail::lbfgs {

// Writes slopes to the reading, unless some difference vector fails on both sides of the iterate.
class SimplexProbe final : public Probe {
 public:
  SimplexProbe(const Problem& problem, const Iterate& iterate, Reading& reading)
      : problem_(problem), iterate_(iterate), reading_(reading) {}

  // Samples the directions whose step is positive, by the sample set for `noise` and `limit` in
  // units of those steps. With `unbias`, the frame's curvatures are trusted to remove the bias.
  void start(VectorXd steps, double noise, double limit, bool unbias);

  Index size() const override { return static_cast<Index>(wanted_.size()); }
  void place(Index i, VectorXd& point) override;
  void tell(const double* values) override;

  void serialize(Archive& archive);

 private:
  void build();
  VectorXd coordinates(Index column) const;
  double side() const { return round_ % 2 == 0 ? 1 : -1; }
  void finish();

  const Problem& problem_;
  const Iterate& iterate_;
  Reading& reading_;
  VectorXd steps_;
  double noise_ = 0, limit_ = 0;
  bool unbias_ = false;
  std::vector<Index> directions_;
  std::optional<simplex::SampleSet> set_;
  Vector differences_;
  std::vector<Index> wanted_;  // Columns. Those that fail are tried again on the other side.
  int round_ = 0;
};

}  // namespace pydfo::detail::lbfgs
