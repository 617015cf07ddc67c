// Is the answer a minimum in each variable?
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// Looks for a length at which the value rises on both sides of the survey's centre, plainly but not
// by much. A convex function cannot then fall by more than that rise along the axis.
class AxisCheck {
 public:
  struct Terms {
    double noise = 0;  // Rounding included.
    double gain = 0;   // How far below the start the centre is.
    bool random = false;
  };

  explicit AxisCheck(Survey& survey);

  void reset() { obstructed_ = false; }

  // Each axis's length arrives as the variable's scale.
  void begin(const Terms& terms);
  // Reads the round that has closed, and plans another unless the check is over.
  void review();

  // The most that a probe has fallen, or 0 if none did so plainly.
  double fall() const;
  // Whether the centre is at a kink, on a plateau or at the edge of a failing region. There a way
  // down may lie between the axes.
  bool obstructed() const { return obstructed_; }
  // Puts the survey's rival where the probes point to. False if they point nowhere.
  bool place_rival();
  // A scale for a search that goes on from the rival.
  double scale(Index i) const;
  // The move in variable i that raises the value by the noise.
  double resolution(Index i) const;
  // A fall that never counts against an answer.
  double negligible() const;

  void serialize(Archive& archive);

 private:
  struct Rung {
    double scale = 0, earlier_length = 0, earlier_change = 0, too_long = kInfinity;
    Index attempts = 0;
    bool open = true;
  };

  double visible() const;
  double tolerance() const;
  double aim() const;
  bool at_bound(Index i) const;
  void probe(Index i, double length);
  double next_length(Index i);

  Survey& survey_;
  const Problem& problem_;
  std::vector<Rung> rungs_;
  Terms terms_;
  Index round_ = 0;
  bool obstructed_ = false;
};

}  // namespace pydfo::detail
