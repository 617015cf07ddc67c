// The map that chooses its own amplitudes and gains: what NonCommutative runs when h is not given.
#pragma once

#include <memory>

#include "method/method.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::detail {

// Reads `alpha` and `tracking`, which the caller has validated.
std::unique_ptr<Method> make_tuned_map(const NonCommutative& settings, const Problem& problem);

}  // namespace pydfo::detail
