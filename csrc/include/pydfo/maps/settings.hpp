// Minimisation by non-commutative maps. Equation numbers are those of the paper that sequences.hpp
// cites.
#pragma once

#include <optional>
#include <variant>

#include "pydfo/maps/generators.hpp"
#include "pydfo/maps/sequences.hpp"

namespace pydfo {

struct NonCommutative {
  // The step size of the paper's iteration. Unset, the map tunes itself, and takes no generators,
  // sequence or decay.
  std::optional<double> h;
  MapWeights alpha = kHeun;
  // Unset, they are the sine and the cosine.
  std::optional<maps::Generators> generators = {};
  // Two rows per variable. Unset, it is the coordinate sequence if that fits the generators, and
  // otherwise the shortest sequence for their target.
  std::variant<std::monostate, Matrix, maps::StreamedSequence> sequence = {};
  double decay = 0;       // Period p takes the step h / (p + 1)^decay; (19) needs 1/2 < decay <= 1.
  bool tracking = false;  // Never stop or freeze, so as to follow a minimum that drifts.
  bool check = true;      // Refuse generators and a sequence that do not satisfy (14) and (15).
};

namespace maps {

// Throws std::invalid_argument if the settings are wrong whatever the problem.
void validate(const NonCommutative& settings);

}  // namespace maps
}  // namespace pydfo
