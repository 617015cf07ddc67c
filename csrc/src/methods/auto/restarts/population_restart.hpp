// One descent of the barycenter search, for what defeats a local model.
#pragma once

#include <utility>

#include "methods/barycenter/adaptive_search.hpp"

namespace pydfo::detail::automatic {

// It starts wide and moves by whole generations, so ripples, steps and the boundary of a failing
// region do not trap it. Asks, tells and learns as a Method does, but leaves it to its owner to end
// the run.
class PopulationRestart {
 public:
  // Starts from the problem's x0 and scale, with generations of at least `population` points.
  PopulationRestart(Problem problem, Index population_size);

  PointSet ask(Demand demand);
  void tell(const Evaluations& set) { search_.tell(set); }
  void learn(const double* x, const Evaluation& evaluation) { search_.learn(x, evaluation); }
  Count collect_steps() { return std::exchange(search_.iterations, 0); }

  const Problem& problem() const { return problem_; }
  const Vector& centre() const { return search_.descent().estimate(); }
  const Vector& sizes() const { return search_.descent().curiosity().sizes(); }
  bool finished() const;
  // Whether one basin is left, where a local model would be faster.
  bool narrow() const;

  void serialize(Archive& archive);

 private:
  double width() const;

  Problem problem_;
  Index population_;
  barycentric::AdaptiveSearch search_;
};

}  // namespace pydfo::detail::automatic
