// Settings of the barycenter search. Equation numbers are those of Pait, "The Barycenter Method for
// Direct Optimization".
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo {

// With `nu` and a curiosity both given, the iteration is the paper's, (4) and (5), and runs until
// the budget ends. Whichever of them is left out is adapted.
struct BarycenterSearch {
  // A kind of test point: with this probability, the curiosity is multiplied by `factor`.
  struct Component {
    double probability, factor;
  };

  std::optional<std::complex<double>> nu;  // Complex only in the paper's iteration.
  // The curiosity z, by one of these two: its standard deviation, for all variables or for each,
  // or its covariance matrix.
  Vector curiosity;
  Matrix covariance;
  std::optional<double> momentum;    // In [0, 1): the mean of z is this times the last step.
  std::optional<double> forgetting;  // In (0, 1]: what each evaluation leaves of earlier weights.
  std::vector<Component> mixture;    // What the probabilities leave of 1 goes to the factor 1.
  // The cautious mode: test points keep |(x - estimate) / max_step| <= 1. One entry, or one per
  // variable.
  Vector max_step;
  std::optional<Count> restarts;  // The most restarts of the adaptive search.
};

}  // namespace pydfo
