// The randomised search of Pait, "The Barycenter Method for Direct Optimization", (4), (5), (15).
#pragma once

#include "methods/barycenter/accumulator.hpp"
#include "methods/barycenter/plan.hpp"

namespace pydfo::detail::barycentric {

class PaperSearch final : public Method {
 public:
  explicit PaperSearch(SearchPlan plan);

  PointSet ask(Demand demand) override;
  void tell(const Evaluations& set) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "paper barycenter 1"; }
  bool learns() const override { return true; }
  void learn(const double* x, const Evaluation& evaluation) override;
  bool endless() const override { return true; }
  Index usual_set_size() const override { return plan_.largest_set(); }

 private:
  void draw(double* x);

  SearchPlan plan_;
  Random random_;
  Accumulator barycenter_;
  Vector center_, last_step_;
  Vector points_;  // The set that is out.
  Vector origin_, z_, moved_;
};

}  // namespace pydfo::detail::barycentric
