// Searching positive variables on a log scale.
#pragma once

#include <array>

#include "method/method.hpp"

namespace pydfo::detail {

// Whether a variable's bounds keep it positive, and yet let it change by a large factor.
bool spans_decades(const Problem& problem, Index i);

// How much better a parabola in log x fits these values than one in x: the logarithm of the ratio
// of their misfits, of which one below `visible` counts as that. Zero if they cannot be compared.
double log_scale_evidence(const std::array<double, 5>& x, const std::array<double, 5>& values,
                          double visible);

}  // namespace pydfo::detail
