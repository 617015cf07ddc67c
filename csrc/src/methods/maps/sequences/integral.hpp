// The integral of 1 / f^2 in (30) and (37), continued through the simple zeros of f.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "pydfo/maps/generators.hpp"

namespace pydfo::detail {

// Chebyshev panels are laid outwards from the origin as far as needed, and kept. Their places do
// not depend on what was asked before, so a value depends on z alone.
class InverseSquareIntegral {
 public:
  // f must be finite and not zero at the origin. It is called strictly between low and high only.
  InverseSquareIntegral(maps::Generators::Function f, double origin, double low, double high);

  // `factor` times the integral from the origin to z; NaN where that is out of reach. At a zero of
  // f the integral has a pole, and `factor` must be f(z), which cancels it.
  double times(double factor, double z);

 private:
  static constexpr int kNodes = 24;  // Even, so that no node falls on a panel's central zero.
  using Series = std::array<double, kNodes + 1>;

  // With z = centre + radius u, the integral is pole / u + logarithm log|u| + series(u).
  // The radius points away from the origin.
  struct Panel {
    double centre, radius;
    double pole = 0, logarithm = 0;  // Zero unless f has a zero at the centre,
    double slope = 0;                // where this is its derivative in u.
    Series series{};
  };

  struct Side {
    double edge, limit;
    double width;         // To try next; signed, and zero once no panel can be added.
    double integral = 0;  // Up to the edge.
    std::vector<Panel> panels = {};
  };

  void extend(Side& side) const;
  std::optional<double> first_zero(double from, double width) const;
  std::optional<Panel> fit(double centre, double radius, bool around_zero) const;

  maps::Generators::Function f_;
  double origin_;
  Side below_, above_;
};

}  // namespace pydfo::detail
