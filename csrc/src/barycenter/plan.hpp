// The settings of a search, checked and restated in the problem's free variables.
#pragma once

#include <complex>
#include <optional>

#include "barycenter/curiosity.hpp"
#include "driver/method.hpp"
#include "numerics/random.hpp"
#include "pydfo/barycenter/settings.hpp"

namespace pydfo::detail {

struct SearchPlan {
  SearchPlan(const BarycenterSearch& settings, const Problem& problem);

  // The mixture's factor for one test point.
  double draw_factor(Random& random) const;
  // Pulls x to within max_step of `estimate`, then into the bounds. Returns the share of the step
  // from `estimate` that the first of these left.
  double confine(const double* estimate, double* x) const;
  bool cautious() const { return !max_step.empty(); }
  // The most points in one set. Their room is reserved at the start, so that asking never
  // allocates.
  Index largest_set() const;

  const Problem& problem;
  Index n;
  std::optional<std::complex<double>> nu;
  std::optional<Curiosity> curiosity;
  double momentum, forgetting;
  std::vector<BarycenterSearch::Component> mixture;
  Vector max_step;
  std::optional<Count> restarts;
};

}  // namespace pydfo::detail
