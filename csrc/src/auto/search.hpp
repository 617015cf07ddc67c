// The trust-region iteration on the local model.
#pragma once

#include "auto/design.hpp"

namespace pydfo::detail::automatic {

struct Start {
  Vector centre, lengths;
  double level = 0, variation = 0;
};

class Search {
 public:
  Search(const Problem& problem, Evidence& evidence, Random& random);

  void begin(const Start& start);
  // The next point, which is one of several if `more` follow before any is answered.
  Vector propose(bool first, bool more);
  void observe(const double* x, double value);
  void end_round() { model_.retract(); }
  void estimate(Estimate& estimate) const;
  void serialize(Archive& archive);
  Status verdict() const;

  Count iterations = 0;
  bool budgeted = true;
  Status status = Status::running;

 private:
  void rebuild();
  void elect_centre();
  void move_centre(const Vector& x, double level);
  std::optional<Vector> plan_repeat();
  std::optional<Vector> plan_step();
  Vector plan_sample();
  void judge_step(const Vector& x, double value);
  bool implausible(const Vector& z, double value) const;
  double error() const;
  double uncertainty();

  const Problem& problem_;
  Evidence& evidence_;
  Random& random_;
  Model model_;
  Vector centre_;
  double level_ = 0;
  double trust_radius_ = 0, sample_radius_ = 0, least_radius_ = 0;
  Step trial_;
  bool awaiting_trial_ = false, focused_ = false, stale_ = true;
  Index samples_due_ = 0, samples_least_ = 0;
  Count evaluations_ = 0, last_repeat_ = 0, last_move_ = 0, last_rebuild_ = 0;
  double mark_level_ = 0, slope_ = 0;
  Count mark_ = 0, last_nudge_ = 0;
  Vector nudge_, mark_x_;
  double start_level_ = 0, nudge_expected_ = 0;
  int small_ = 0;
  bool limited_ = false;
  void review();
  bool within_tolerance(const Vector& x) const;
};

}  // namespace pydfo::detail::automatic
