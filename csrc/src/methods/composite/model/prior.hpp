// The sizes of the residuals' curvature and of their errors, and how those are learnt.
#pragma once

#include <array>

#include "methods/composite/model/sites.hpp"

namespace pydfo::detail::composite {

// The independent parts of a residual, beyond its linear terms. The first are the terms of each
// degree; the last of those, the tail, stands for all higher ones and counts as an error.
enum Part {
  quadratic,
  cubic,
  quartic,
  quintic,
  tail,
  misfit,  // In proportion to the change from the centre, so that wild values do not bend the fit.
  bowl,    // Of a single output: a curvature that is the same in all directions.
  additive,  // Noise, or roughness.
  relative,  // The same, in proportion to the residuals.
  stated,    // The same, in proportion to the stated error.
  offset,    // What evaluations with one seed have in common: a constant,
  tilt,      // and a slope.
  kParts
};
using Parts = std::array<double, kParts>;

// With w = K^-1 y, the likelihood is greatest where w' C w is trace(K^-1 C) for each part C of K.
struct Agreement {
  Parts observed{}, expected{};
};

// The standard deviation of each part, on the unit sphere.
class Prior {
 public:
  // The residuals change by `variation` over a unit of length.
  void reset(const Sites& sites, double variation);
  double operator[](Part part) const { return sizes_[part]; }

  // One fixed-point step towards the greatest likelihood. `level` is the size of the
  // residuals at the centre. Returns the largest factor by which a part that matters has grown.
  double learn(const Agreement& agreement, const Sites& sites, double level);
  bool is_within(double factor, const Prior& other) const;
  // To a new unit of length, given in the old.
  void zoom(double factor);

  void serialize(Archive& archive) { archive.fixed(sizes_); }

 private:
  void restrain(const Sites& sites, double level);

  Parts sizes_{};
};

}  // namespace pydfo::detail::composite
