// The untuned barycenter search: descents that adapt nu and the curiosity, and restarts.
#pragma once

#include "barycenter/descent.hpp"
#include "barycenter/scale_probe.hpp"
#include "numerics/repeat_noise.hpp"

namespace pydfo::detail {

class AdaptiveSearch final : public Method {
 public:
  explicit AdaptiveSearch(SearchPlan plan);
  AdaptiveSearch(const AdaptiveSearch&) = delete;

  PointSet ask(Demand demand) override;
  void tell(const double* values) override;
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  bool learns() const override { return true; }
  void learn(const double* x, double value) override;
  bool endless() const override { return plan_.forgetting < 1; }
  Index usual_set_size() const override { return plan_.largest_set(); }

 private:
  enum class Phase { opening, probing, descending, assessing };

  void add_repeats(Index count);
  void add_generation(Index width);
  void draw_pair(Index pair);
  void take_repeats(const double* values);
  void take_point(const double* z, const double* x, double value);
  void close_generation();
  bool wants_repeats() const;
  bool should_end_descent() const;
  void choose_next_descent();
  void restart();
  double noise(double level) const;
  Index set_size() const { return static_cast<Index>(points_.size()) / n_; }

  SearchPlan plan_;
  const Problem& problem_;
  Index n_;
  Random random_;
  RepeatNoise noise_;
  ScaleProbe probe_;
  Descent descent_, best_;
  Generation generation_;
  Phase phase_ = Phase::opening;
  Index population_, repeats_ = 0;
  Count remaining_ = kUnlimited, spent_ = 0, restarts_ = 0, fruitless_ = 0, repeat_age_ = 0;
  double center_value_ = kInfinity, best_value_ = kInfinity, visitor_value_ = kInfinity;
  bool polishing_ = false, has_best_ = false;
  Status verdict_ = Status::maxfev;
  Vector points_, draws_, visitor_, step_, z_, scale_;
};

}  // namespace pydfo::detail
