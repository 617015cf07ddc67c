// Generating functions ready to be evaluated.
#pragma once

#include <cmath>
#include <optional>

#include "methods/maps/sequences/integral.hpp"
#include "pydfo/maps/generators.hpp"

namespace pydfo::detail {

struct PairValue {
  double f, g;
};

// Throws std::invalid_argument unless the parameters are in their family's range.
void validate(const maps::Generators& generators);

class GeneratingPair {
 public:
  explicit GeneratingPair(const maps::Generators& generators);

  // NaN outside the pair's domain. Only a caller's functions can throw, or make this allocate.
  PairValue operator()(double z) {
    if (!periodic_) return aperiodic(z);
    const double t = rate_ * z + generators_.phase, sine = std::sin(t), cosine = std::cos(t);
    return {f_scale_ * sine, g_scale_ * cosine + shear_ * sine};
  }

  // An interval of z in which the pair is defined, and varies moderately.
  struct Interval {
    double centre, radius;
  };
  Interval typical_values() const;

 private:
  PairValue aperiodic(double z);
  PairValue from_callers_functions(double z);
  void start_integral(const char* name, maps::Generators::Function function);

  maps::Generators generators_;
  bool periodic_ = false;
  double rate_ = 1, f_scale_ = 1, g_scale_ = 1, shear_ = 0;
  std::optional<InverseSquareIntegral> integral_;
};

}  // namespace pydfo::detail
