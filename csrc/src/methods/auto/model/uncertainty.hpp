// How well the model knows its own minimiser.
#pragma once

#include "methods/auto/model/model.hpp"

namespace pydfo::detail::automatic {

// The standard error of each variable of `centre`, which is 0 for one held by a bound.
Vector minimizer_errors(const Problem& problem, const Model& model, const Vector& centre);

}  // namespace pydfo::detail::automatic
