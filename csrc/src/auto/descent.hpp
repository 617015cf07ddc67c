// The minimum of the model within a ball, the bounds and a wall.
#pragma once

#include <optional>

#include "auto/edge.hpp"
#include "auto/model.hpp"

namespace pydfo::detail::automatic {

struct Step {
  Vector x;
  double length = 0;
  double gain = 0;       // The fall that the model predicts, in the objective's units.
  bool blocked = false;  // Whether it ends on the wall.
};

Step descend(const Problem& problem, const Model& model, const std::optional<Wall>& wall,
             const Vector& centre, double radius);

}  // namespace pydfo::detail::automatic
