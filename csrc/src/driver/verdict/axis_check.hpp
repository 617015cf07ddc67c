// Is the answer a minimum in each variable?
#pragma once

#include "method/noise_model.hpp"
#include "method/survey.hpp"

namespace pydfo::detail {

// Looks for a length at which the value rises on both sides of the survey's centre, plainly but not
// by much. A convex function cannot then fall by more than that rise along the axis.
class AxisCheck {
 public:
  // At any of these a way down may lie between the axes. The edge is that of a failing region.
  enum class Obstacle { none, kink, edge, plateau };

  // A `coarse` answer comes from steps of a size that the user fixed, which blur it as noise does.
  AxisCheck(Survey& survey, const NoiseModel& noise, bool coarse);

  void reset() { obstacle_ = Obstacle::none; }
  // Each axis's length arrives as the variable's scale. A method that has `polled` has already
  // tried the neighbours in every whole variable.
  void begin(bool polled);
  // Reads the round that has closed, and plans another unless the check is over.
  void review();

  // The most that a probe has fallen, or 0 if none did so plainly.
  double fall() const;
  // A change that is more than noise or rounding.
  double visible() const;
  // A fall that never counts against an answer.
  double negligible() const;
  Obstacle obstacle() const { return obstacle_; }
  // Whether a positive variable failed where it was not.
  bool must_be_positive(Index i) const { return rungs_[i].must_be_positive; }
  // Puts the survey's rival where the probes point to. False if they point nowhere.
  bool place_rival();
  // A scale for a search that goes on from the rival, which lies `fall` lower.
  double scale(Index i, double fall) const;

  void serialize(Archive& archive);

 private:
  struct Rung {
    double scale = 0, too_long = kInfinity;
    double last_length = 0, last_rise = 0, wall = 0;
    Index attempts = 1;
    bool open = true, must_be_positive = false;
  };

  bool is_whole(Index i) const;
  double tolerance() const;
  double aim() const;
  bool retry_failures(Index i);
  double next_length(Index i);
  double beside_failure(Index i, double rise);
  double shorter(Index i, double rise, double factor);
  void meet(Obstacle obstacle) { obstacle_ = std::max(obstacle_, obstacle); }

  Survey& survey_;
  const NoiseModel& noise_;
  const Problem& problem_;
  const bool coarse_;
  std::vector<Rung> rungs_;
  Index round_ = 0;
  Obstacle obstacle_ = Obstacle::none;
};

}  // namespace pydfo::detail
