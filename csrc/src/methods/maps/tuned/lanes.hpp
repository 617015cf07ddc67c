// Arithmetic written once for a double and for a vector of doubles, with one problem in each lane.
//
// Code over `Real` makes its choices with `condition ? a : b`, which GCC and Clang apply lane by
// lane, and uses only operations that IEEE 754 rounds alike at every width. So a lane computes what
// a double would, bit for bit.
//
// The batch compiles the headers of this folder once per instruction set. Every function
// in them must therefore be static, or belong to a template over the vector type, so that the
// linker cannot mix the copies. A class whose members start from a call declares its constructor,
// since Clang does not give the instruction set to an implicit one.
#pragma once

#include <cmath>
#include <type_traits>

#include "pydfo/types.hpp"

// Inlines all that a function calls, so that vectors stay in registers.
#ifdef __GNUC__
#define PYDFO_FLATTEN __attribute__((flatten))
#else
#define PYDFO_FLATTEN
#endif

// Put before a loop whose iterations do not touch each other's entries, to spare the checks.
#if defined(__GNUC__) && !defined(__clang__)
#define PYDFO_INDEPENDENT _Pragma("GCC ivdep")
#else
#define PYDFO_INDEPENDENT
#endif

namespace pydfo::detail {

// The second argument wins if either is NaN.
template <class A, class B>
static inline auto lesser(A a, B b) {
  return a < b ? a : b;
}

template <class A, class B>
static inline auto greater(A a, B b) {
  return a > b ? a : b;
}

// NaN becomes `low`.
template <class Real, class Low, class High>
static inline Real clip(Real x, Low low, High high) {
  return lesser(greater(x, low), high);
}

template <class Real>
static inline Real magnitude(Real x) {
  if constexpr (std::is_same_v<Real, double>) {
    return std::abs(x);
  } else {
    using Bits = decltype(x < x);
    return reinterpret_cast<Real>(reinterpret_cast<Bits>(x) & 0x7fffffffffffffff);
  }
}

// Whether the condition holds in any lane.
template <class Mask>
static inline bool possibly(Mask condition) {
  if constexpr (std::is_arithmetic_v<Mask>) {
    return condition;
  } else {
    auto any = condition[0];
    for (std::size_t k = 1; k < sizeof(Mask) / sizeof(any); ++k) any |= condition[k];
    return any != 0;
  }
}

// `value` in every lane.
template <class Real>
static inline Real every(double value) {
  return value - Real{};
}

template <class Real>
static inline double lane(const Real& x, [[maybe_unused]] Index k) {
  if constexpr (std::is_same_v<Real, double>) {
    return x;
  } else {
    return x[k];
  }
}

template <class Real>
static inline void set_lane(Real& x, [[maybe_unused]] Index k, double value) {
  if constexpr (std::is_same_v<Real, double>) {
    x = value;
  } else {
    x[k] = value;
  }
}

template <class Real>
static inline Real root(Real x) {
  for (Index k = 0; k < Index{sizeof(Real) / sizeof(double)}; ++k)
    set_lane(x, k, std::sqrt(lane(x, k)));
  return x;
}

template <class Real>
static inline bool in_any_lane(Real x) {
  return possibly(x != 0);
}

}  // namespace pydfo::detail
