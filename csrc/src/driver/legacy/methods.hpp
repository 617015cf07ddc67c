// What the state of a method in format 1 or 2 holds for the user.
#pragma once

#include <string>

#include "driver/legacy/words.hpp"
#include "method/method.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail::legacy {

// In the free variables.
struct MethodFacts {
  Estimate estimate;
  Samples evaluations;
  std::string snapshot_version;  // Under which a method would read that state as it stands.
};

MethodFacts read_method_facts(Words& words, const MethodSettings& settings, const Problem& problem);

}  // namespace pydfo::detail::legacy
