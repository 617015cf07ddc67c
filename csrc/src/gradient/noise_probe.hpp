// The value at x, and the noise around it.
#pragma once

#include <optional>

#include "gradient/base_point.hpp"
#include "gradient/gate.hpp"
#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::derivative {

// Random noise is measured by repeating x, which also sharpens the value there. Where repeats
// agree, a difference table takes over. Counts can agree by chance, and noise can vanish at x, so
// a table that shows anything but a smooth function has one of its points repeated too.
class NoiseProbe {
 public:
  NoiseProbe(Gate& gate, Random& random) : gate_(gate), random_(random) {}

  // Sets the base point's outputs and values, which are NaN where a few tries give nothing finite.
  // `spare` evaluations may go to those tries.
  void evaluate_centre(BasePoint& base, Count spare, Gate::Next next);

  // Sets the base point's noise from about `points` evaluations, and never more than `most`.
  void measure_noise(BasePoint& base, Count points, Count most, Gate::Next next);

  // Evaluates x a few more times, or until its value turns out to have been a penalty.
  void doubt_centre(Gate::Next next) { doubt_centre(kCentreRetries, std::move(next)); }

  bool seeks_jumps = false;  // See DifferenceNoise::look_for_jumps.

 private:
  // Survives chance failures, and delays the error for real ones.
  static constexpr Count kCentreRetries = 3;

  void doubt_centre(Count spare, Gate::Next next);
  void repeat(Count count, Gate::Next next);
  void retry_centre(Count spare, Gate::Next next);
  void repeat_further(Count count, Gate::Next next);
  void start_tables();
  void read_tables(Gate::Next next);
  void examine_table(const double* values, Gate::Next next);
  void repeat_outlier(const Vector& first_values, Gate::Next next);
  bool needs_tables() const;
  NoiseLevel repeatable_noise(Index output) const;
  void conclude();

  Gate& gate_;
  Random& random_;
  BasePoint* base_ = nullptr;
  Count points_ = 0, limit_ = 0;  // The limit is on gate_.spent().
  Vector outlier_;
  bool outlier_repeated_ = false;
  std::optional<DifferenceNoise> tables_;
};

}  // namespace pydfo::detail::derivative
