// The untuned barycenter search: descents that adapt nu, the curiosity and the forgetting.
#pragma once

#include "methods/barycenter/noise_watch.hpp"
#include "methods/barycenter/restarts.hpp"
#include "methods/barycenter/test_points.hpp"

namespace pydfo::detail::barycentric {

// A generation need not wait for its slowest points. They join the next one, which more would bias.
inline constexpr double kQuorum = 0.8;

class AdaptiveSearch final : public Method {
 public:
  explicit AdaptiveSearch(SearchPlan plan);
  AdaptiveSearch(const AdaptiveSearch&) = delete;  // Its parts refer to its plan.

  bool restart() override;
  PointSet ask(Demand demand) override;
  void tell(const Evaluations& set) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override { return "barycenter 2"; }
  bool learns() const override { return true; }
  void learn(const double* x, const Evaluation& evaluation) override;
  double quorum() const override { return kQuorum; }
  bool endless() const override { return plan_.tracks(); }
  bool detects_stall() const override { return true; }
  Index usual_set_size() const override { return plan_.largest_set(); }

  const Descent& descent() const { return descent_; }

 private:
  enum class Phase { opening, descending, assessing };

  void measure_sizes();
  void open();
  void ask_generation(Index width);
  void take_repeats(const double* values);
  void take_generation(const double* values);
  void admit(const double* z, const double* x, double value);
  void note_visitor(const double* x, double value);
  void close_generation(VectorView repeats);
  void switch_pace();
  void close_descent();
  double overshoot(const double* z);

  SearchPlan plan_;
  Index n_;
  Random random_;
  NoiseWatch noise_;
  Vector sizes_;  // Of the first test points.
  Descent descent_;
  Restarts restarts_;
  TestPoints points_;
  Generation generation_;
  Phase phase_ = Phase::opening;
  bool approximating_ = false;    // Whether the descent treats the values as partial evaluations.
  Vector origin_;                 // Where the search began.
  double first_value_ = kFailed;  // There.
  Count spent_ = 0;
  double repeated_value_ = kFailed;  // The mean of the last repeats.
  // The best point of this generation that lies too far off to join it.
  Vector visitor_;
  double visitor_value_ = kFailed;
  // The last point learnt. Repeats that come back late or rounded still show the noise.
  Vector learnt_;
  double learnt_value_ = kFailed;
  Vector workspace_;
};

}  // namespace pydfo::detail::barycentric
