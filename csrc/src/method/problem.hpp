// From the user's start and options to the problem that a method sees.
#pragma once

#include "method/method.hpp"

namespace pydfo {

struct Options;

namespace detail {

// Validates everything, moves x0 inside the bounds and removes fixed variables. `options` comes
// back with a bound for every variable, and `x0` as it was moved. The problem's n may be 0.
Problem make_problem(Vector& x0, Options& options);
// The same, reusing the storage of `problem`.
void make_problem(Vector& x0, Options& options, Problem& problem);

}  // namespace detail
}  // namespace pydfo
