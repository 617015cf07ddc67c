// Which periods can serve a set of planes, and which Fourier modes each plane then mixes.
// Frequencies are in units of area_unit(alpha); docs/theory/sequences.md derives the formulas.
#pragma once

#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail {

// cot(pi mode / period), for a mode from 1 to period / 2.
double mode_frequency(Count mode, Count period);

// The least period of the given parity (0 or 1) whose modes interlace with the decreasing
// frequencies `wanted` as in (137). Every longer period of that parity does too.
Count least_period(const Vector& wanted, int parity);

// A plane's first row holds `cosine` times the mode's cosine, its second `sine` times the sine,
// both waves having unit length.
struct ModeShare {
  Count mode;
  Index plane;
  double cosine, sine;
};

// Orthonormal rows that enclose the wanted areas, by increasing mode. The period must interlace.
std::vector<ModeShare> mix_modes(const Vector& wanted, Count period);

}  // namespace pydfo::detail
