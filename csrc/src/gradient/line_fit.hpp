// The derivative along one line, by averaging Taylor polynomials over how smooth f may be.
//
// Each hypothesis is a Smoothness. Its evidence is that of the points within its radius under the
// polynomial, times a vague density for those beyond. The average acts as Richardson extrapolation
// where the noise is small, as regression where it is large, and ignores steps that were too long.
// Its spread is the error, bias included.
#pragma once

#include <vector>

#include "gradient/line_data.hpp"

namespace pydfo::detail::derivative {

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
  struct Hypothesis {
    Smoothness smoothness;
    double weight;  // A log, until normalised.
    double slope, deviation, freedom;
  };
  // How far the rows within a radius are from a straight line.
  struct Bend {
    Index rows;
    double misfit;     // The line's sum of squared residuals.
    double amplitude;  // One that would explain them, or that could just be seen.
  };

  TaylorLanes fit(const std::array<Smoothness, kLanes>& priors) const;
  Bend bend_within(double radius) const;
  double log_prior(double radius) const;
  std::size_t lay_radii();
  void weigh_radii();
  double weigh_amplitudes(double radius, double log_prior);
  double normalise();
  void summarise(LineEstimate& estimate) const;
  double half_width(double centre) const;
  bool overshoots(const LineEstimate& estimate) const;

  LineSetting setting_;
  LineData data_;
  Vector outside_;  // outside_[j]: the log density of the data apart from the fit to j rows.
  Vector radii_;
  std::vector<Hypothesis> hypotheses_;
};

}  // namespace pydfo::detail::derivative
