#include "gradient/base_point.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "method/failure.hpp"
#include "numerics/statistics.hpp"

namespace pydfo::detail::derivative {
namespace {

// Longer steps lower the error where f is nearly linear, and take it further from where the user
// expects it to be evaluated. In scales if those are given, else in units of max(|x|, 1).
constexpr double kReachOfGiven = 4, kReachOfGuess = 2;
constexpr double kAsGoodAsZero = 1e-100;
// Repeats that differ by less than this share of the value may be a parallel sum's, with a solver's
// larger noise hidden behind them.
constexpr double kJitter = 1e-12;

Vector bound(const char* name, const Vector& entries, Index n, double open) {
  if (entries.empty()) return Vector(n, open);
  if (static_cast<Index>(entries.size()) != n) {
    fail(name, " has ", entries.size(), " entries for ", n, " variables: give one for each");
  }
  return entries;
}

}  // namespace

bool repeats_differ(double spread, double value) { return spread > kJitter * std::abs(value); }

Vector per_variable(const char* name, const Vector& entries, Index n) {
  const auto size = static_cast<Index>(entries.size());
  if (size > 1 && size != n)
    fail(name, " has ", size, " entries for ", n, " variables: give 1 or ", n);
  for (const double entry : entries) {
    if (!(entry > 0 && entry < kInfinity))
      fail(name, " holds ", entry, ": it must be positive and finite");
  }
  return size == 1 ? Vector(n, entries[0]) : entries;
}

BasePoint::BasePoint(VectorView point, const GradientOptions& options)
    : n(point.size()),
      x(point.begin(), point.end()),
      lower(bound("lower", options.lower, n, -kInfinity)),
      upper(bound("upper", options.upper, n, kInfinity)),
      scale(per_variable("scale", options.scale, n)),
      reach(per_variable("step", options.step, n)),
      guessed(scale.empty()),
      may_outreach(guessed && reach.empty()) {
  if (n == 0) fail("x is empty: it must hold at least one variable");
  constexpr double kLargest = std::numeric_limits<double>::max();
  for (Index i = 0; i < n; ++i) {
    if (!std::isfinite(x[i])) fail("x[", i, "] is ", x[i], ": every entry must be finite");
    if (!(lower[i] <= x[i] && x[i] <= upper[i])) {
      fail("x[", i, "] is ", x[i], ", outside its bounds (", lower[i], ", ", upper[i],
           "): move x inside or widen the bounds");
    }
    if (lower[i] < upper[i]) free.push_back(i);
    lower[i] = std::max(lower[i], -kLargest), upper[i] = std::min(upper[i], kLargest);
    const double size = std::abs(x[i]), width = lower[i] < upper[i] ? upper[i] - lower[i] : 1;
    if (guessed) scale.push_back(std::min(size > kAsGoodAsZero ? size : 1, width));
    if (options.step.empty()) {
      const double usual = guessed ? kReachOfGuess * std::max(size, 1.0) : kReachOfGiven * scale[i];
      reach.push_back(std::min(usual, kLargest));
    }
  }
}

double BasePoint::moved(Index variable, double offset) const {
  return std::clamp(x[variable] + offset, lower[variable], upper[variable]);
}

void BasePoint::add_repeat(const double* outputs_at_x) {
  repeats = kInfinity;
  for (Index k = 0; k < outputs; ++k) {
    const double value = outputs_at_x[k];
    if (!is_failure_of_either_sign(value, values[k])) {
      if (is_failure_of_either_sign(values[k], value))
        centre[k] = {};  // The earlier ones were penalties.
      centre[k].add(value);
    }
    values[k] = centre[k].mean();
    repeats = std::min(repeats, centre[k].count());
  }
}

bool BasePoint::is_random(Index output) const {
  return noise_nearby[output] > 0 || repeats_differ(centre[output].deviation(), values[output]);
}

bool BasePoint::any_random() const {
  for (Index k = 0; k < outputs; ++k) {
    if (is_random(k)) return true;
  }
  return false;
}

bool BasePoint::noisy() const {
  for (Index k = 0; k < outputs; ++k) {
    if (repeats_differ(noise[k].noise, values[k])) return true;
  }
  return false;
}

// Noise seen nearby counts as one degree of freedom, so equal repeats of x never bring it to 0.
NoiseLevel BasePoint::random_noise(Index output) const {
  const double own = centre[output].count() - 1, freedom = own + (noise_nearby[output] > 0);
  return {std::hypot(centre[output].deviation() * std::sqrt(own / freedom),
                     noise_nearby[output] / std::sqrt(freedom)),
          freedom};
}

double BasePoint::error_widening(Index output) const {
  const double freedom = noise[output].freedom;
  return freedom > 0 ? student_factor(freedom) : 1;
}

double BasePoint::noise_of(Index output) const {
  return std::fmax(noise[output].noise, rounding_noise(values[output]));
}

}  // namespace pydfo::detail::derivative
