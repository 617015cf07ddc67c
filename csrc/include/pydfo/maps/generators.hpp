// Generating functions: the pair (f, g) through which a map sees the objective's value z.
// Equation numbers are those of the paper that sequences.hpp cites.
#pragma once

#include <functional>
#include <limits>
#include <utility>

#include "pydfo/types.hpp"

namespace pydfo::maps {

// A member of one family. The functions below make one; a family ignores the fields it does not
// name. Parameters are checked where the pair is used, which throws std::invalid_argument.
struct Generators {
  using Function = std::function<double(double)>;
  enum class Family {
    sinusoidal,
    hyperbolic,
    constant_linear,
    linear_constant,
    exponential,
    elliptic,
    spiral,
    circular,
    logarithmic,
    custom
  };

  Family family = Family::sinusoidal;
  double a = 1, b = 1, c = 0, phase = 0;
  Function f = {}, g = {}, r = {};
  // For a caller's functions: where their integral starts, and the interval they are called in.
  double origin = 1;
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

// (31): f = sin(t) / sqrt(a) and g = cos(t) / sqrt(b), with t = sqrt(ab) z + phase.
inline Generators sinusoidal(double a = 1, double b = 1, double phase = 0) {
  return {Generators::Family::sinusoidal, a, b, 0, phase};
}

// (32): f = cosh(t) / sqrt(a) and g = -sinh(t) / sqrt(b), with the same t.
inline Generators hyperbolic(double a = 1, double b = 1, double phase = 0) {
  return {Generators::Family::hyperbolic, a, b, 0, phase};
}

// (33): f = sqrt(a) and g = -z / sqrt(a).
inline Generators constant_linear(double a = 1) { return {Generators::Family::constant_linear, a}; }

// (34): f = z / sqrt(a) and g = sqrt(a).
inline Generators linear_constant(double a = 1) { return {Generators::Family::linear_constant, a}; }

// (35): f = exp(-az / 2) / sqrt(a) and g = -exp(az / 2) / sqrt(a).
inline Generators exponential(double a = 1) { return {Generators::Family::exponential, a}; }

// (36), corrected: f = sqrt(b) sin(t) / w and g = (cos(t) + c sin(t) / w) / sqrt(b), with
// w = sqrt(ab - c^2) and t = wz + phase.
inline Generators elliptic(double a = 1, double b = 1, double c = 0, double phase = 0) {
  return {Generators::Family::elliptic, a, b, c, phase};
}

// (37): f = sqrt(r) sin(t) and g = sqrt(r) cos(t), with t = a log(r) / 2 + integral(1 / r) + phase.
inline Generators spiral(Generators::Function r, double a = -1, double phase = 0) {
  return {Generators::Family::spiral, a, 1, 0, phase, {}, {}, std::move(r)};
}

// (38) and (39): f = sin(bz + phase) / sqrt(b) and g = cos(bz + phase) / sqrt(b).
inline Generators circular(double b = 1, double phase = 0) {
  return {Generators::Family::circular, 1, b, 0, phase};
}

// (45): f = sqrt(z) sin(gain log z) and g = sqrt(z) cos(gain log z), for z >= 0. The gain is `b`.
inline Generators logarithmic(double gain = 1) {
  return {Generators::Family::logarithmic, 1, gain};
}

// The caller's own pair. Without g, it is -f integral(1 / f^2), as in (30).
inline Generators custom(Generators::Function f, Generators::Function g = {}) {
  return {Generators::Family::custom, 1, 1, 0, 0, std::move(f), std::move(g)};
}

// f and g at each z, as two rows. They are NaN where the pair is not defined.
Matrix evaluate(const Generators& generators, VectorView z);

// A target, for n variables, with which the pair satisfies (14). `coupling` is the paper's n by n
// matrix Q, for the families that have one; left empty it is zero, or -I for circular.
Matrix target(const Generators& generators, Index n, MatrixView coupling = {});

// The Q of Remark 8. With it, sinusoidal() has a period of n + 1 for even n and n + 2 for odd n.
Matrix minimal_coupling(Index n);

}  // namespace pydfo::maps
