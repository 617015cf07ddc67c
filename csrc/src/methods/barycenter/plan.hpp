// The settings of a search, checked and restated in the problem's free variables.
#pragma once

#include <complex>
#include <optional>

#include "method/method.hpp"
#include "methods/barycenter/curiosity.hpp"
#include "numerics/random.hpp"
#include "pydfo/barycenter/settings.hpp"

namespace pydfo::detail::barycentric {

struct SearchPlan {
  SearchPlan(const BarycenterSearch& settings, const Problem& problem);

  // The mixture's factor for one test point.
  double draw_factor(Random& random) const;
  // Pulls x to within max_step of `estimate`. Returns whether it had to.
  bool restrain(const Vector& estimate, double* x) const;
  // Moves x into the bounds, which brings it no further from any point inside them.
  void clip(double* x) const;
  bool tracks() const { return forgetting < 1; }
  bool cautious() const { return !max_step.empty(); }
  // The most points in one set. Their room is reserved at the start, so that asking never
  // allocates.
  Index largest_set() const;

  const Problem& problem;
  Index n;
  std::optional<std::complex<double>> nu;
  std::optional<Curiosity> curiosity;
  std::optional<double> momentum;
  double forgetting;
  std::vector<BarycenterSearch::Component> mixture;
  Vector max_step;
  std::optional<Count> restarts;
};

}  // namespace pydfo::detail::barycentric
