// Which kind of restart comes next, and where it starts.
#pragma once

#include <array>
#include <optional>

#include "methods/auto/model/observations.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::automatic {

// The width of a variable's box, unless it is so wide that it says nothing of where minima lie.
std::optional<double> telling_width(const Problem& problem, Index i);

// All that a candidate's problem does not share with the user's, once its generator is seeded.
void serialize_start(Archive& archive, Problem& problem);

class RestartPlan {
 public:
  enum Kind {
    population,  // A wide barycenter search, which follows the trend under ripples of any size.
    plain,       // A descent from elsewhere, which finds the minimum of another valley.
    smoothing,   // A descent with long moves, which finds the bottom of the bowl that ripples lie
                 // on.
  };

  RestartPlan(const Problem& problem, Random& random) : problem_(problem), random_(random) {}

  // The kind that has had least of its share of the evaluations.
  Kind most_overdue() const;
  // A restart is charged the evaluations between these calls. `spent` counts those of the run.
  void begin(Kind kind, Count spent);
  void end(Count spent);
  Count population_restarts() const { return population_restarts_; }

  // The problem that the restart just begun solves, against a minimum at `centre`.
  Problem opening(const Vector& centre, bool many_minima);
  // The size of a population restart's generations.
  Index population_size(Count remaining, bool many_minima) const;
  // The user's problem with another start, first moves and seed.
  Problem starting_at(const Vector& x0, const Vector& moves);

  void serialize(Archive& archive);

 private:
  Problem population_opening(Vector x);
  Problem descent_opening(Vector x, bool many_minima);
  double range(Index i, double x, double reach) const;

  const Problem& problem_;
  Random& random_;
  Kind kind_ = plain;
  std::array<Count, 3> used_{};  // Evaluations, by kind.
  Count began_ = 0, population_restarts_ = 0;
};

}  // namespace pydfo::detail::automatic
