// From a user's constraints to a problem, and back to names.
#pragma once

#include "method/feasible_set.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {

// How Python's list of constraints maps to the rows of the linear, exact and measured ones.
struct Layout {
  std::vector<Index> owners;  // Where in that list each row belongs; empty if there is no list.
  bool open = false;          // Whether the first evaluation has yet to show the measured ones.

  std::string name(Index row) const;
};

bool is_constrained(const Constraints& constraints, const Layout& layout);
// Of all rows.
Limits all_limits(const Constraints& constraints);
// Throws unless each pair has a number between its ends. The first is of the row `first`.
void check_limits(const Limits& limits, Index first, const Layout& layout);

// As make_problem. It also narrows the bounds to whole numbers, and moves x0 to where the
// constraints hold that must always do so.
Problem make_constrained_problem(Vector& x0, Options& options, const Layout& layout);

// The exact function is not stored.
void serialize_constraints(Archive& archive, Constraints& constraints, Layout& layout);
// Whether two runs have the same constraints, as far as is known.
bool same_constraints(Constraints a, Layout of_a, Constraints b, Layout of_b);

// The log's outputs, which arrive as `residuals`, go to where they belong.
void sort_outputs(const Constraints& constraints, bool fits, History& history);

}  // namespace pydfo::detail
