// An exploration sequence as a few waves, from which any of its columns can be written.
#pragma once

#include <array>
#include <complex>
#include <vector>

#include "methods/maps/sequences/target.hpp"
#include "numerics/aligned.hpp"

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
    std::vector<Amplitude> amplitudes;        // Of the rows that hold the mode.
    AlignedVector table;                      // Cosines over the first block of steps, then sines.
    std::vector<std::complex<double>> leaps;  // The turn to each block of the first span.
  };
  // Rows take their waves two at a time, so that most are written in one pass.
  struct Pass {
    std::array<Index, 2> waves;
    std::array<Amplitude, 2> amplitudes;  // Of one row. Zeros make up an odd number of waves.
    bool adds;                            // To what an earlier pass wrote.
  };

  void add_waves(const std::vector<Plane>& planes);
  void add_wave(Count mode, const Vector& cosine, const Vector& sine);
  void plan_passes();
  void write_loop(Count first, Index count, double* out, Index stride) const;

  Index rows_;
  Count period_, loop_ = 0;
  std::vector<Wave> waves_;
  std::vector<Pass> passes_;  // Those of the same waves are neighbours.
  std::vector<Vector> lines_;
};

}  // namespace pydfo::detail
