// The real Schur form of a skew-symmetric matrix.
#pragma once

#include "numerics/linalg.hpp"

namespace pydfo::detail {

// matrix = sum over j of areas[j] (b a' - a b'), where a and b are columns 2j and 2j + 1 of `axes`.
struct SkewPlanes {
  VectorXd areas;  // Positive and decreasing. Those lost in rounding are left out.
  MatrixXd axes;   // Orthonormal.
};

// Where the matrix leaves a choice of axes, they follow the coordinates in order: the planes of
// [0 -I; I 0] are (e_j, e_(n+j)).
SkewPlanes skew_planes(MatrixXd matrix);

}  // namespace pydfo::detail
