// The points from which a local model is first made: a pair along each axis.
#pragma once

#include "methods/auto/model/model.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

// Works in rounds, and reads the answers from the observations. A point that nobody answers is
// skipped.
class FirstDesign {
 public:
  FirstDesign(const Problem& problem, Observations& observations, Random& random);

  // Starts again about another point.
  void begin(const Vector& centre, const Vector& lengths);
  // The next point of this round, if there is one.
  std::optional<Vector> propose();
  // Ends the round. Returns where to start if that is now known, and otherwise opens another round.
  std::optional<Start> review();

  void serialize(Archive& archive);

 private:
  enum class Stage { opening, measured, repeats, axes, scatter };

  // What the two probes of one variable show, as changes of value. NaN if they were not answered.
  struct Response {
    double effect, bend;
  };

  Vector scaled_lengths(double factor) const;
  double longest(Index variable) const;
  void open();
  void enter(Stage stage);
  Vector probe(Index variable, Index side) const;
  Vector scatter();
  Response response(Index variable, double level) const;
  std::optional<Start> conclude(const std::vector<const Site*>& known) const;
  void even_out(Start& start, double noise) const;

  const Problem& problem_;
  Observations& observations_;
  Random& random_;
  Vector centre_, lengths_;
  Stage stage_;
  Index round_ = 0, cursor_ = 0;
};

}  // namespace pydfo::detail::automatic
