// The trust-region iteration on the local model.
#pragma once

#include <utility>

#include "auto/audit.hpp"
#include "auto/design.hpp"
#include "auto/kink_watch.hpp"
#include "auto/mean_centre.hpp"
#include "auto/progress.hpp"
#include "auto/soundings.hpp"

namespace pydfo::detail::automatic {

// Alternates steps to the model's minimum with samples that improve the model. It takes the value
// of any point at any time, and does not count on getting one for the points it proposes.
class Search {
 public:
  Search(const Problem& problem, Evidence& evidence, Random& random, bool smooths);

  void begin(const Start& start);
  // Appends `width` points to `points`, or none if the model has broken down.
  void propose(Index width, Vector& points);
  void observe(const double* point, double value);

  const Vector& centre() const { return centre_; }
  double level() const { return level_; }
  // The standard deviation of one evaluation near the centre, roughness included.
  double noise() const { return std::hypot(evidence_.noise(level_), model_.roughness()); }
  // About how far the value may fall in the next few steps.
  double promise() const { return std::max(step_.gain, model_.unit()); }
  bool rugged() const { return kinks_.rugged(); }
  // Whether kinks or a failing region hold the steps back, and whether the region long has.
  bool obstructed() const { return step_.blocked || rugged(); }
  bool cornered() const { return step_.blocked && soundings_.protracted(); }
  const Progress& progress() const { return progress_; }
  Count collect_steps() { return std::exchange(steps_, 0); }
  void estimate(Estimate& estimate) const;
  void serialize(Archive& archive);

 private:
  bool rebuild_is_due(Index width) const;
  void rebuild();
  void elect_centre();
  void move_centre(const Vector& x, double level);
  std::optional<Vector> plan_audit();
  std::optional<Vector> plan_step();
  std::optional<Vector> plan_leap();
  void keep_samples_apart(double length);
  Vector plan_sample(const Vector& around);
  bool is_implausible(const Vector& z, double value) const;
  bool answers_step(const Vector& x, const Vector& z) const;
  void judge(const Vector& x, const Vector& z, double value);
  void judge_visible_step(const Vector& x, double value);
  void judge_hidden_step(const Vector& x, double value);
  void demand_samples(double per_variable);
  Vector best_point() const;
  // How far the model lets a value near the centre be off.
  double error() const { return std::hypot(noise(), model_.blur()); }
  bool step_is_hidden() const;
  Vector local(const Vector& x) const { return model_.frame().to_local(x.data()); }

  const Problem& problem_;
  Evidence& evidence_;
  Random& random_;
  Model model_;
  Design design_;
  Audit audit_;
  Soundings soundings_;
  KinkWatch kinks_;
  Progress progress_;

  Vector centre_;
  MeanCentre mean_centre_;
  double level_ = 0;  // The best estimate of the value at the centre.
  double trust_radius_ = 0;
  Step step_;
  bool awaiting_step_ = false;
  bool stale_ = false;  // Whether the model holds a value that has been overruled.
  Index samples_due_ = 0;
  Count steps_ = 0, evaluations_ = 0;
  Count last_move_ = 0, last_rebuild_ = 0;  // In evaluations.
};

}  // namespace pydfo::detail::automatic
