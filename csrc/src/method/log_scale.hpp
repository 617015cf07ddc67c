// Searching positive variables on a log scale.
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// Whether a variable's bounds keep it positive, and yet let it change by a large factor.
bool spans_decades(const Problem& problem, Index i);

// How much better a parabola in log x fits the centre and the four probes of a variable than one in
// x: the logarithm of the ratio of their misfits, of which one below `visible` counts as that.
// Bounds that span many decades add a little.
double log_scale_evidence(const Survey& survey, Index i, double visible);

}  // namespace pydfo::detail
