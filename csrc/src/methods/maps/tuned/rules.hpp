// What the settings and the options mean to the self-tuning map.
#pragma once

#include "method/method.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::detail::tuned {

// The same for all lanes of a vector.
struct Rules {
  Index n = 0;
  bool tracking = false, tol_given = false;
  double floor = 0;  // The least amplitude, in scales.
  double reach = 0;  // The greatest amplitude that is tried to see anything at all, in scales.
  double oldest = kInfinity;  // The most sweeps for which the map settles down and averages.
};

// Where a map is in its fixed order of evaluations. Lanes of one vector share that too.
struct Position {
  enum class Step { start, repeat, ahead, behind, landing };

  Step step = Step::start;
  Count sweep = 0;
  Index line = 0;

  bool between_sweeps() const { return step == Step::start || (step == Step::repeat && sweep > 0); }
};

// A map on its way into a lane or out of one.
struct Transfer {
  static constexpr Index kMostFields = 32;

  double* arrays = nullptr;    // The scalar map's own.
  double fields[kMostFields];  // In the order of Map::fields.
};

// Throws std::invalid_argument if the settings do not suit this map.
Rules make_rules(const NonCommutative& settings, const Problem& problem);

}  // namespace pydfo::detail::tuned
