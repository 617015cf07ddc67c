#include "gradient/shape.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "gradient/stencil.hpp"
#include "numerics/difference_steps.hpp"

namespace pydfo::detail::derivative {
namespace {

constexpr double kLongestGuess = 0.1;  // In scales: less noise, against unknown higher terms.
constexpr double kBlindShare = 1e-9;   // The noise assumed, next to |f|, when there is no estimate.
constexpr double kWithinRadius = 0.4;  // How much of its radius a low-order formula may use.

// The noise of the noisiest output, as a share of its size.
double noise_share(const BasePoint& base) {
  double share = kEpsilon;
  for (Index k = 0; k < base.outputs; ++k) {
    const double noise = base.noise[k].noise;
    if (std::isnan(noise)) share = std::max(share, kBlindShare);
    if (noise > 0) share = std::max(share, noise / std::max(std::abs(base.values[k]), noise));
  }
  return share;
}

// Even a function that is 0 at x is rounded where it is sampled.
double least_step(const BasePoint& base, Index variable) { return 1e-10 * base.scale[variable]; }

}  // namespace

Shape::Shape(const BasePoint& base, const AxisSearch& search)
    : second(base.outputs, base.n), third(base.outputs, base.n), longest(base.reach) {
  for (const Index i : base.free) {
    if (search.longest_kept(i) > 0) longest[i] = search.longest_kept(i);
    for (Index k = 0; k < base.outputs; ++k) {
      const LineEstimate& line = search.estimate(k, i);
      second(k, i) = line.curvature_size;
      third(k, i) = line.third_size;
      walks = walks || search.walks(k);
      if (line.bends) longest[i] = std::min(longest[i], kWithinRadius * line.radius);
    }
  }
}

Shape::Shape(const BasePoint& base, MatrixView hessian, Vector longest_steps)
    : second(base.outputs, base.n), third(base.outputs, base.n), longest(std::move(longest_steps)) {
  for (Index k = 0; k < base.outputs; ++k) {
    for (Index i = 0; i < base.n; ++i) second(k, i) = std::abs(hessian(i, i));
  }
}

Vector Shape::forward_steps(const BasePoint& base) const {
  Vector steps = central_steps(base);
  for (Index i = 0; i < base.n; ++i) {
    for (Index k = 0; k < base.outputs; ++k) {
      const double step = forward_step(second(k, i), base.noise_of(k));
      steps[i] = std::min(steps[i], step > 0 ? step : least_step(base, i));
    }
  }
  return steps;
}

Vector Shape::central_steps(const BasePoint& base) const {
  Vector steps = longest;
  for (Index i = 0; i < base.n; ++i) {
    for (Index k = 0; k < base.outputs; ++k) {
      const double step = central_step(third(k, i), base.noise_of(k));
      steps[i] = std::min(steps[i], step > 0 ? step : least_step(base, i));
    }
  }
  return steps;
}

// Jumps of height q add a variance of q |change|, and the difference may have just missed one.
double Shape::walk_error(const BasePoint& base, Index output, double slope, double span) const {
  if (!walks) return 0;
  const double jump = std::sqrt(12.0) * base.noise_of(output);
  return std::sqrt(jump) * std::sqrt(std::abs(slope) * span + jump) / span;
}

Vector guess_steps(const BasePoint& base, int order) {
  const double share = std::min(std::pow(3 * noise_share(base), 1.0 / (order + 1)), kLongestGuess);
  Vector steps = base.scale;
  for (Index i = 0; i < base.n; ++i) steps[i] = std::min(share * steps[i], base.reach[i]);
  return steps;
}

Vector guess_longest_steps(const BasePoint& base, MatrixView hessian) {
  // A variable that is near 0 by chance has too small a scale, which its curvature gives away.
  Vector steps = guess_steps(base, 2);
  const double noise = base.noise_of(0);
  for (Index i = 0; i < base.n; ++i) {
    const double widest = base.guessed && base.scale[i] < 1 ? steps[i] / base.scale[i] : steps[i];
    steps[i] = std::clamp(2 * forward_step(hessian(i, i), noise), steps[i], widest);
  }
  return steps;
}

}  // namespace pydfo::detail::derivative
