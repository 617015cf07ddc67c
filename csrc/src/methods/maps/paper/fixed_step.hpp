// The paper's iteration, with the step size it is given: what NonCommutative runs when h is set.
#pragma once

#include <memory>

#include "methods/maps/paper/walks.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::detail {

// The caller has validated the settings, and checked that the walk fits the generators.
std::unique_ptr<Method> make_fixed_step_map(const NonCommutative& settings, const Problem& problem,
                                            CoordinateWalk walk);
std::unique_ptr<Method> make_fixed_step_map(const NonCommutative& settings, const Problem& problem,
                                            DenseWalk walk);

}  // namespace pydfo::detail
