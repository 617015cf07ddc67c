// The values along a line, made ready for a fit: scaled, and weighted by their noise.
#pragma once

#include <vector>

#include "gradient/line.hpp"
#include "gradient/taylor_lanes.hpp"

namespace pydfo::detail::derivative {

inline constexpr double kClearChange = 6;  // In noises: one that a single evaluation shows.

// What is known of one output, and one variable, before the line is looked at.
struct LineSetting {
  double value = 0;                // f(x).
  double change = 0, repeats = 1;  // The same as the line measures it, and from how many values.
  double noise = 0, freedom = 1;   // At x.
  double most_noise = 1;           // How many times `noise` the line's own may be.
  bool random = false;             // Whether each cluster's scatter is noise alone.
  bool walk = false;    // Whether the noise adds up along the line, as in a mean over fixed draws.
  double position = 0;  // The variable's value.
  double scales[2] = {1, 1};  // Two guesses at how far f stays smooth.
};

// Offsets are in units of the longest, and values in units of the noise, less a rough slope.
class LineData {
 public:
  struct Row {
    Powers powers;
    double distance, value, weight;
    double excess = 1;  // The variance of one evaluation here, over that at x.
  };

  // The line must not be empty.
  void load(const Line& line, const LineSetting& setting);

  // x itself first, then in order of distance.
  const std::vector<Row>& rows() const { return rows_; }
  // The same, in combinations whose noises are independent.
  const std::vector<Row>& independent() const { return walk_ ? increments_ : rows_; }
  const Row& rough_row() const { return rows_[rough_row_]; }  // Where the rough slope is from.

  double length() const { return length_; }
  double noise() const { return noise_; }
  double rough_slope() const { return rough_slope_; }
  double change_of(const Row& row) const { return row.value + rough_slope_ * row.powers[1]; }
  // The variance to expect of a new evaluation, whose change is in units of the noise.
  double variance_at(double distance, double change) const;

 private:
  double least_variance(double change) const;
  void measure_excess(const Line& line);
  void take_increments();

  double length_ = 1, noise_ = 1, rough_slope_ = 0;
  bool walk_ = false;
  std::size_t rough_row_ = 1;
  std::vector<Row> rows_, increments_;
};

Powers powers_of(double offset);

}  // namespace pydfo::detail::derivative
