// What the model expects of the objective before it has seen the values, and how it learns that.
#pragma once

#include "methods/auto/model/gaussian_process.hpp"

namespace pydfo::detail::automatic {

// A quadratic with no constant term: the mean of the prior.
struct Trend {
  explicit Trend(Index n) : gradient(n), hessian(n, n) {}

  double operator()(const Vector& z) const;
  double curvature() const;  // The root mean square of the Hessian's eigenvalues.
  void rescale(double length, double value_unit);  // To new units, given in the old.
  void serialize(Archive& archive);

  Vector gradient;
  Table hessian;
};

// The sizes of the objective's departures from the trend, in the model's units.
class Prior {
 public:
  // The parts of a value's own error, as variances, apart from random noise.
  struct Nugget {
    double roughness;  // The same everywhere: rounding, or ripples too fine to model.
    double
        relative;  // In proportion to the normalised value, so that high ones do not bend the fit.
    double tail;   // The terms beyond kDegree.

    double total() const { return roughness + relative + tail; }
  };
  struct Agreements {
    std::array<Agreement, kDegree + 1> terms;
    Agreement roughness, relative, tail;
  };

  // For values that vary by about 1 over a distance of 1.
  Prior();

  Series variances() const;
  Nugget nugget(double squared_radius, double normalised) const;
  double amplitude(int degree) const { return amplitudes_[degree]; }
  double roughness() const { return roughness_; }

  // One fixed-point step towards the greatest likelihood, as in MacKay, "Bayesian interpolation".
  void calibrate(const Agreements& agreements);
  // Keeps each term within reach of the likelihood, which cannot revive one that has vanished.
  void restrain(double curvature, double error, Index n);
  void limit_roughness(double least, double most);
  void rescale(double length, double value_unit);
  void serialize(Archive& archive);

 private:
  // The standard deviation of the terms of each degree on the unit sphere. The last is the tail.
  std::array<double, kDegree + 2> amplitudes_{};
  double roughness_, relative_;
};

}  // namespace pydfo::detail::automatic
