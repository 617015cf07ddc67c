#include "gradient/shape.hpp"

#include <algorithm>
#include <cmath>

#include "gradient/stencil.hpp"
#include "numerics/constants.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr double kLongestGuess = 0.1;  // In scales: less noise, against unknown higher terms.
constexpr double kBlindShare = 1e-9;   // The noise assumed, next to |f|, when there is no estimate.
constexpr double kWithinRadius = 0.4;  // How much of its radius a low-order formula may use.

// The noise of the noisiest output, as a share of its size.
double noise_share(const Site& site) {
  double share = kEpsilon;
  for (Index k = 0; k < site.outputs; ++k) {
    const double noise = site.noise[k].noise;
    if (std::isnan(noise)) share = std::max(share, kBlindShare);
    if (noise > 0) share = std::max(share, noise / std::max(std::abs(site.values[k]), noise));
  }
  return share;
}

// Even a function that is 0 at x is rounded where it is sampled.
double least_step(const Site& site, Index variable) { return 1e-10 * site.scale[variable]; }

}  // namespace

Shape::Shape(const Site& site, const AxisSearch& search)
    : second(site.outputs, site.n), third(site.outputs, site.n), longest(site.reach) {
  for (const Index i : site.free) {
    if (search.longest_step(i) > 0) longest[i] = search.longest_step(i);
    for (Index k = 0; k < site.outputs; ++k) {
      const LineEstimate& line = search.estimate(k, i);
      second(k, i) = line.curvature_size;
      third(k, i) = line.third_size;
      if (line.bends) longest[i] = std::min(longest[i], kWithinRadius * line.radius);
    }
  }
}

Shape::Shape(const Site& site, MatrixView hessian, Vector longest_steps)
    : second(site.outputs, site.n), third(site.outputs, site.n), longest(std::move(longest_steps)) {
  for (Index k = 0; k < site.outputs; ++k) {
    for (Index i = 0; i < site.n; ++i) second(k, i) = std::abs(hessian(i, i));
  }
}

Vector Shape::forward_steps(const Site& site) const {
  Vector steps = central_steps(site);
  for (Index i = 0; i < site.n; ++i) {
    for (Index k = 0; k < site.outputs; ++k) {
      const double step = forward_step(site.noise_of(k), second(k, i));
      steps[i] = std::min(steps[i], step > 0 ? step : least_step(site, i));
    }
  }
  return steps;
}

Vector Shape::central_steps(const Site& site) const {
  Vector steps = longest;
  for (Index i = 0; i < site.n; ++i) {
    for (Index k = 0; k < site.outputs; ++k) {
      const double step = central_step(site.noise_of(k), third(k, i));
      steps[i] = std::min(steps[i], step > 0 ? step : least_step(site, i));
    }
  }
  return steps;
}

Vector guess_steps(const Site& site, int order) {
  const double share = std::min(std::pow(3 * noise_share(site), 1.0 / (order + 1)), kLongestGuess);
  Vector steps = site.scale;
  for (Index i = 0; i < site.n; ++i) steps[i] = std::min(share * steps[i], site.reach[i]);
  return steps;
}

Vector guess_longest_steps(const Site& site, MatrixView hessian) {
  // A variable that is near 0 by chance has too small a scale, which its curvature gives away.
  Vector steps = guess_steps(site, 2);
  const double noise = site.noise_of(0);
  for (Index i = 0; i < site.n; ++i) {
    const double widest = site.guessed && site.scale[i] < 1 ? steps[i] / site.scale[i] : steps[i];
    steps[i] = std::clamp(2 * forward_step(noise, hessian(i, i)), steps[i], widest);
  }
  return steps;
}

}  // namespace pydfo::detail::derivative
