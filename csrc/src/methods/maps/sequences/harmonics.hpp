// An exploration sequence as a few waves, from which any of its columns can be written.
#pragma once

#include <vector>

#include "methods/maps/sequences/target.hpp"

namespace pydfo::detail {

// The least period that Harmonics accepts for these parts.
Count shortest_period(const TargetParts& parts);

// The columns are a loop made of Fourier modes, then a step and its reverse for each line, then
// zeros if the period leaves room.
class Harmonics {
 public:
  Harmonics(TargetParts parts, Count period);

  Count period() const { return period_; }

  // Columns [first, first + count), row-major. A column's value does not depend on the range.
  void write(Count first, Count count, double* out) const;

  Matrix area_matrix(MapWeights alpha) const;

 private:
  struct Amplitude {
    Index row;
    double cosine, sine;
  };
  struct Wave {
    Count mode;
    std::vector<Amplitude> amplitudes;  // Of the rows that hold the mode.
    Vector cosines, sines;              // Over the first block of steps.
  };

  void add_waves(const std::vector<Plane>& planes);
  void add_wave(Count mode, const Vector& cosine, const Vector& sine);
  void write_loop(Count first, Index count, double* out, Index stride) const;

  Index rows_;
  Count period_, loop_ = 0;
  std::vector<Wave> waves_;
  std::vector<Vector> lines_;
};

}  // namespace pydfo::detail
