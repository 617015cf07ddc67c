// Searching positive variables on a log scale.
#pragma once

#include <array>

#include "method/method.hpp"

namespace pydfo::detail {

// How much better a parabola in log x fits these values than one in x: the logarithm of the ratio
// of their misfits, of which one below `visible` counts as that. Zero if they cannot be compared.
double log_scale_evidence(const std::array<double, 5>& x, const std::array<double, 5>& values,
                          double visible);

}  // namespace pydfo::detail
