// The derivative along one line, by averaging Taylor polynomials over how smooth f may be.
//
// Each hypothesis is a Smoothness. Its evidence is that of the points within its radius under the
// polynomial, times a vague density for those beyond. The average acts as Richardson extrapolation
// where the noise is small, as regression where it is large, and ignores steps that were too long.
// Its spread is the error, bias included.
#pragma once

#include <vector>

#include "gradient/line.hpp"
#include "gradient/taylor_lanes.hpp"

namespace pydfo::detail::derivative {

// How the noise depends on the distance from x.
enum class NoiseLaw {
  constant,
  relative,  // It grows in proportion to |f|.
  walk,      // It adds up along the line, as do the jumps of a mean over fixed random draws.
};
inline constexpr int kNoiseLaws = 3;

// What is known of one output, and one variable, before the line is looked at.
struct LineSetting {
  double value = 0;               // f(x).
  double change = 0, repeats = 1;  // The same as the line measures it, from this many evaluations.
  double noise = 0, freedom = 1;  // At x.
  double least_noise = 0, most_noise = 1;  // How many times `noise` the line's own may be.
  NoiseLaw law = NoiseLaw::constant;
  bool random = false;  // Whether each cluster's scatter is noise alone.
  double position = 0;  // The variable's value.
  double scales[2] = {1, 1};  // Two guesses at the radius.
};

// The next evaluations along a line: `count` at each of two offsets.
struct Probe {
  double first = 0, second = 0, count = 1;
};

struct LineEstimate {
  double slope = 0, error = 0;
  double curvature = 0;                       // The second derivative.
  double curvature_size = 0, third_size = 0;  // Root mean squares of the second and the third.
  double radius = 0;                          // Of the likeliest hypothesis.
  Index offsets = 0;                          // How many of the line's lie within that.
  double log_evidence = 0;
  double residual = 0, freedom = 0;    // Squared residuals in units of the noise, and their number.
  bool varies = false, bends = false;  // Whether f is clearly not constant, and not linear.
  bool overshoots = false;  // Whether even the shortest steps seem too long to show a slope.
  std::array<Smoothness, kLanes> scenarios{};  // Equally likely hypotheses, in the line's units.
};

// Holds the workspace, so that one object serves every line.
class LineFit {
 public:
  // An empty line gives an infinite error.
  LineEstimate estimate(const Line& line, const LineSetting& setting);

  // Adds to gains[i] the log of the factor by which probes[i] should divide the slope's variance.
  void add_gains(const Line& line, const LineSetting& setting, const LineEstimate& estimate,
                 const std::vector<Probe>& probes, Vector& gains);

 private:
  // Offsets are in units of the longest, and values in units of the noise, less a rough slope.
  struct Row {
    Powers powers;
    double distance, value, weight;
    double excess = 1;  // The variance of one evaluation, over what the law says.
  };
  struct Hypothesis {
    Smoothness smoothness;
    double weight;  // A log, until normalised.
    double slope, deviation, freedom;
  };

  void load(const Line& line, const LineSetting& setting);
  void measure_excess(const Line& line);
  void take_increments();
  double variance_at(double change) const;
  double change_of(const Row& row) const { return row.value + rough_slope_ * row.powers[1]; }
  TaylorLanes fit(const std::array<Smoothness, kLanes>& priors) const;
  double bend_within(double radius, Index& rows, double& misfit) const;
  void weigh_outside();
  double log_prior(double radius) const;
  void weigh_radii();
  double weigh_amplitudes(double radius, double log_prior);
  double normalise();
  void summarise(LineEstimate& estimate) const;
  double half_width(double centre) const;
  bool overshoots(const LineEstimate& estimate) const;

  LineSetting setting_;
  double length_ = 1, noise_ = 1, rough_slope_ = 0;
  std::size_t rough_row_ = 1;  // The row that gave the rough slope.
  std::vector<Row> rows_;  // x itself first.
  std::vector<Row> independent_;  // The same, in combinations whose noises are independent.
  Vector outside_;         // outside_[j]: the log density of the data apart from the fit to j rows.
  Vector radii_;
  std::vector<Hypothesis> hypotheses_;
};

}  // namespace pydfo::detail::derivative
