// A probe may change an objective's outputs plainly, and yet leave its value about the same.
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// For each variable, whether its latest probes have done so. `seen` has the survey's evaluations.
// The list is empty if they have no outputs.
std::vector<char> felt_variables(const Survey& survey, const Samples& seen);

}  // namespace pydfo::detail
