// Whether a period is a gradient step: conditions (14) and (15).
#pragma once

#include <array>
#include <optional>
#include <string>

#include "methods/maps/sequences/pair.hpp"

namespace pydfo::detail {

// Throws std::invalid_argument unless every row sums to zero.
void require_closed(MatrixView sequence);

// Condition (14) for one pair, at a few values of z.
class DescentCondition {
 public:
  explicit DescentCondition(const maps::Generators& generators);

  // What is wrong with `areas` as the pair's T(W), if anything.
  std::optional<std::string> violation(MatrixView areas) const;

 private:
  // f'f, f'g, g'f and g'g, which weigh the four blocks of T(W) in (17).
  struct Probe {
    double z;
    std::array<double, 4> weights, errors;
  };

  std::vector<Probe> probes_;
  bool any_gain_;  // (45) is meant to step by a multiple of the gradient.
};

}  // namespace pydfo::detail
