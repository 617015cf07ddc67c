// The value at x, and the noise around it.
#pragma once

#include <optional>

#include "gradient/base_point.hpp"
#include "gradient/gate.hpp"
#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::derivative {

// Random noise is measured by repeating x, which also sharpens the value there. Where repeats
// agree, a difference table takes over.
class NoiseProbe {
 public:
  NoiseProbe(Gate& gate, Random& random) : gate_(gate), random_(random) {}

  // Sets the base point's outputs and values, which are NaN where a few tries give nothing finite.
  // `spare` evaluations may go to those tries.
  void evaluate_centre(BasePoint& base, Count spare, Gate::Next next);

  // Sets the base point's noise from about `points` evaluations, and never more than `most`.
  void measure_noise(BasePoint& base, Count points, Count most, Gate::Next next);

  bool seeks_jumps = false;  // See DifferenceNoise::look_for_jumps.

 private:
  void repeat(Count count, Gate::Next next);
  void absorb(const double* values);
  void retry_centre(Count spare, Gate::Next next);
  bool differs(Index output) const;
  void repeat_further(Count count, Gate::Next next);
  void start_tables();
  void read_tables(Gate::Next next);
  void conclude();

  Gate& gate_;
  Random& random_;
  BasePoint* base_ = nullptr;
  Count points_ = 0, limit_ = 0;  // The limit is on gate_.spent().
  Vector counts_, spreads_;       // By output: the finite repeats, and their standard deviation.
  std::optional<DifferenceNoise> tables_;
};

}  // namespace pydfo::detail::derivative
