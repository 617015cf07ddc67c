// The opening of a search: is the objective random, and how long is a move in each variable?
#pragma once

#include "methods/auto/model/model.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

// Works in rounds, and reads the answers from the observations. A point that nobody answers is
// skipped.
class ScaleSearch {
 public:
  ScaleSearch(const Problem& problem, Observations& observations, Random& random);

  // Starts again about another point.
  void begin(const Vector& centre, const Vector& lengths);
  // The next point of this round, if there is one.
  std::optional<Vector> propose();
  // Ends the round. Returns where to start if that is now known, and otherwise opens another round.
  std::optional<Start> review();

  void serialize(Archive& archive);

 private:
  enum class Stage { opening, repeats, axes, scatter };

  // The search for a length at which one variable has a visible but not an overwhelming effect.
  struct Axis {
    double too_short = 0, too_long = kInfinity;
    bool settled = false;

    void serialize(Archive& archive) { archive(too_short, too_long, settled); }
  };
  // What the two probes of one variable show, as changes of value. NaN if they were not answered.
  struct Response {
    double effect, bend;
  };

  // What a response is compared with: the noise, and the two middle effects of all variables.
  struct Context {
    double noise, modest, large;
  };

  Vector scaled_lengths(double factor) const;
  double longest(Index variable) const;
  void open();
  void enter(Stage stage);
  Vector probe(Index variable, Index side) const;
  Vector scatter();
  Response response(Index variable, double level) const;
  bool resize_axes(double level);
  double next_length(Index variable, Response response, const Context& context);
  std::optional<Start> conclude(const std::vector<const Site*>& known) const;
  void even_out(Start& start, double noise) const;

  const Problem& problem_;
  Observations& observations_;
  Random& random_;
  Vector centre_, lengths_;
  std::vector<Axis> axes_;
  Stage stage_ = Stage::opening;
  bool probed_;
  Index round_ = 0, cursor_ = 0;
};

}  // namespace pydfo::detail::automatic
