// Minimisation by non-commutative maps.
#pragma once

#include <optional>

namespace pydfo {

// The weights (alpha_1, alpha_2) of the transition map. Their sum must not be zero.
struct MapWeights {
  double first = 0.5, second = 0.5;
};

inline constexpr MapWeights kEuler{1.0, 0.0};  // One evaluation a step.
inline constexpr MapWeights kHeun{0.5, 0.5};   // Two evaluations a step.

struct NonCommutative {
  std::optional<double> h;  // The step size of the paper's iteration. Unset, the map tunes itself.
  MapWeights alpha;
  bool tracking = false;  // Never stop or freeze, so as to follow a minimum that drifts.
};

}  // namespace pydfo
