// The edge of a region where the objective fails, taken to be flat.
#pragma once

#include <optional>

#include "auto/evidence.hpp"
#include "auto/frame.hpp"

namespace pydfo::detail::automatic {

// Points with normal . z <= offset are expected to have a value.
struct Wall {
  Vector normal;
  double offset;
};

// The plane midway between the failed sites and the others, if one parts the failures from
// `centre`.
std::optional<Wall> find_wall(const Evidence& evidence, const Frame& frame, const Vector& centre);

}  // namespace pydfo::detail::automatic
