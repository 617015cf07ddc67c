#include "methods/maps/sequences/pair.hpp"

#include <algorithm>

#include "base/constants.hpp"
#include "base/errors.hpp"

namespace pydfo::detail {

using Family = maps::Generators::Family;

namespace {

void require_positive(const char* name, double value) {
  if (!(value > 0 && std::isfinite(value))) fail(name, " is ", value, ": it must be positive");
}

}  // namespace

void validate(const maps::Generators& generators) {
  const auto& [family, a, b, c, phase, f, g, r, origin, low, high] = generators;
  if (family != Family::spiral) require_positive("a", a);
  require_positive(family == Family::logarithmic ? "gain" : "b", b);
  if (!std::isfinite(a + c + phase)) fail("a, c and phase must be finite");
  if (family == Family::elliptic && !(a * b > c * c)) {
    fail("c is ", c, ": its square must be below a b = ", a * b);
  }
  if (family == Family::custom && !f) fail("f is missing: custom generators need a function");
  if (family == Family::spiral && !r) fail("r is missing: spiral generators need a function");
  if (!(low < origin && origin < high)) {
    fail("origin is ", origin, ": it must lie inside the domain (", low, ", ", high, ")");
  }
}

GeneratingPair::GeneratingPair(const maps::Generators& generators) : generators_(generators) {
  validate(generators);
  const double a = generators.a, b = generators.b, c = generators.c;
  switch (generators.family) {
    case Family::sinusoidal:
    case Family::hyperbolic:
      periodic_ = generators.family == Family::sinusoidal;
      rate_ = std::sqrt(a * b), f_scale_ = 1 / std::sqrt(a), g_scale_ = 1 / std::sqrt(b);
      break;
    case Family::elliptic:
      periodic_ = true;
      rate_ = std::sqrt(a * b - c * c), f_scale_ = std::sqrt(b) / rate_;
      g_scale_ = 1 / std::sqrt(b), shear_ = g_scale_ * c / rate_;
      break;
    case Family::circular:
      periodic_ = true;
      rate_ = b, f_scale_ = g_scale_ = 1 / std::sqrt(b);
      break;
    case Family::constant_linear:
    case Family::linear_constant:
      rate_ = 1 / a, f_scale_ = std::sqrt(a);
      break;
    case Family::exponential:
      rate_ = a / 2, f_scale_ = 1 / std::sqrt(a);
      break;
    case Family::logarithmic:
      rate_ = b;
      break;
    case Family::spiral:
      start_integral("sqrt(r)", [r = generators.r](double z) { return std::sqrt(r(z)); });
      break;
    case Family::custom:
      if (!generators.g) start_integral("f", generators.f);
      break;
  }
}

void GeneratingPair::start_integral(const char* name, maps::Generators::Function function) {
  const double origin = generators_.origin, value = function(origin);
  if (!std::isnormal(value * value)) {
    fail(name, " is ", value, " at the origin, ", origin,
         ", where its integral starts: choose an origin where it is finite and not zero");
  }
  integral_.emplace(std::move(function), origin, generators_.low, generators_.high);
}

PairValue GeneratingPair::aperiodic(double z) {
  switch (generators_.family) {
    case Family::hyperbolic: {
      const double t = rate_ * z + generators_.phase;
      return {f_scale_ * std::cosh(t), -g_scale_ * std::sinh(t)};
    }
    case Family::constant_linear:
      return {f_scale_, -z / f_scale_};
    case Family::linear_constant:
      return {z / f_scale_, f_scale_};
    case Family::exponential:
      return {f_scale_ * std::exp(-rate_ * z), -f_scale_ * std::exp(rate_ * z)};
    case Family::logarithmic: {
      if (z == 0) return {0, 0};
      const double t = rate_ * std::log(z), radius = std::sqrt(z);
      return {radius * std::sin(t), radius * std::cos(t)};
    }
    default:
      return from_callers_functions(z);
  }
}

PairValue GeneratingPair::from_callers_functions(double z) {
  if (!std::isfinite(z) || z < generators_.low || z > generators_.high) return {kNaN, kNaN};
  if (generators_.family == Family::spiral) {
    const double radius = std::sqrt(generators_.r(z));
    const double t = generators_.a * std::log(radius) + integral_->times(1, z) + generators_.phase;
    return {radius * std::sin(t), radius * std::cos(t)};
  }
  const double f = generators_.f(z);
  return {f, integral_ ? -integral_->times(f, z) : generators_.g(z)};
}

GeneratingPair::Interval GeneratingPair::typical_values() const {
  const double origin = generators_.origin;
  switch (generators_.family) {
    case Family::hyperbolic:
      return {-generators_.phase / rate_, 1 / rate_};
    case Family::logarithmic:
      return {1, 0.5 / std::max(1.0, rate_)};
    case Family::spiral:
    case Family::custom:
      return {origin, std::min({1.5, origin - generators_.low, generators_.high - origin}) / 2};
    default:
      return {0, 1 / rate_};
  }
}

}  // namespace pydfo::detail
