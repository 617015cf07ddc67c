// A target taken apart into the planes and lines that a sequence has to go round.
#pragma once

#include <vector>

#include "pydfo/maps/sequences.hpp"

namespace pydfo::detail {

// Adds first r' + second s' to W, where r and s are orthonormal rows that sum to zero and enclose
// an area of `frequency` times area_unit(alpha).
struct Plane {
  Vector first, second;
  double frequency;
};

struct TargetParts {
  Index rows = 0;
  std::vector<Plane> planes;  // By decreasing frequency.
  std::vector<Vector> lines;  // Real eigenvalues: each is a step to take and take back.
  bool scalable = false;      // Whether a plane may trade the length of its axes for frequency.
};

// Checks all three arguments, and says which condition an impossible target fails.
TargetParts split_target(MatrixView target, VectorView singular_values, MapWeights alpha);

}  // namespace pydfo::detail
