// The minimum of the model within a ball, the bounds and a half-space.
#pragma once

#include <optional>

#include "methods/auto/model/model.hpp"

namespace pydfo::detail::automatic {

// Local points with normal . z <= offset are expected to have a value.
struct HalfSpace {
  Vector normal;
  double offset;
};

struct Step {
  Vector x;
  double length = 0;
  double gain = 0;       // The fall that the model predicts, in the objective's units.
  bool blocked = false;  // Whether it ends on the boundary.
};

Step trust_region_step(const Problem& problem, const Model& model,
                       const std::optional<HalfSpace>& half_space, const Vector& centre,
                       double radius);

}  // namespace pydfo::detail::automatic
