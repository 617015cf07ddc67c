// The trust-region iteration on the local model.
#pragma once

#include <utility>

#include "methods/auto/boundary/probes.hpp"
#include "methods/auto/local/design.hpp"
#include "methods/auto/local/kink_watch.hpp"
#include "methods/auto/local/mean_centre.hpp"
#include "methods/auto/local/progress.hpp"
#include "methods/auto/local/replication.hpp"

namespace pydfo::detail::automatic {

// Alternates steps to the model's minimum with samples that improve the model. It takes the value
// of any point at any time, and does not count on getting one for the points it proposes.
class Search {
 public:
  Search(const Problem& problem, Observations& observations, Random& random, bool smooths);

  void begin(const Start& start);
  // Appends `width` points to `points`, or none if the model has broken down.
  void propose(Index width, const Matrix* pending, Vector& points);
  void observe(const double* point, const Evaluation& evaluation);

  const Vector& centre() const { return centre_; }
  double level() const { return level_; }
  // The standard deviation of one evaluation near the centre, roughness included.
  double noise() const { return std::hypot(observations_.noise(level_), model_.roughness()); }
  // About how far the value may fall in the next few steps.
  double promise() const { return std::max(step_.gain, model_.unit()); }
  bool rugged() const { return kinks_.rugged(); }
  // Whether kinks or a failing region hold the steps back, and whether the region long has.
  bool obstructed() const { return step_.blocked || rugged(); }
  bool cornered() const { return step_.blocked && probes_.protracted(); }
  const Progress& progress() const { return progress_; }
  Count collect_steps() { return std::exchange(steps_, 0); }
  void estimate(Estimate& estimate) const;
  void serialize(Archive& archive);

 private:
  struct Proposals {
    Vector& points;
    Index room;  // For more of them.
    bool step_in_flight = false;
  };

  // The phases of propose().
  bool refresh_model(Index width);
  void anticipate(const Matrix& pending);
  bool waits_for_step(const Matrix& pending);
  void add_reevaluations(Proposals& set);
  void add_replicate(Proposals& set);
  Vector add_steps(Proposals& set);
  void add_samples(Proposals& set, const Vector& around);

  // The phases of observe().
  void watch_for_kinks();
  bool record(const Vector& x, const Vector& z, const Evaluation& evaluation);
  void update_model(const Vector& x, const Vector& z, const Evaluation& evaluation);
  void update_boundary(const Vector& x, double value);
  void update_trust_region(const Vector& x, const Vector& z, const Evaluation& evaluation);

  bool add(Proposals& set, const std::optional<Vector>& x);
  bool rebuild_is_due(Index width) const;
  void rebuild();
  void elect_centre();
  void move_centre(const Vector& x, double level);
  std::optional<Vector> plan_replicate();
  std::optional<Vector> plan_step();
  std::optional<Vector> plan_leap();
  Vector foresee_step();
  void keep_samples_apart(double length);
  Vector plan_sample(const Vector& around);
  bool is_implausible(const Vector& z, const Evaluation& evaluation) const;
  bool answers_step(const Vector& x, const Vector& z, bool altered) const;
  void judge_visible_step(const Vector& x, const Evaluation& evaluation);
  void judge_step_below_noise(const Vector& x, const Evaluation& evaluation);
  void demand_samples(double per_variable);
  Vector best_point() const;
  // How far the model lets a value near the centre be off.
  double error() const { return std::hypot(noise(), model_.kink_nugget()); }
  // The same for a value whose error may have been stated, and be far above the usual one.
  double error(double stated) const {
    return observations_.stated() ? std::fmax(error(), stated) : error();
  }
  bool step_is_below_noise() const;
  Vector local(const Vector& x) const { return model_.frame().to_local(x.data()); }

  const Problem& problem_;
  Observations& observations_;
  Random& random_;
  Model model_;
  Design design_;
  Replication replication_;
  BoundaryProbes probes_;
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
