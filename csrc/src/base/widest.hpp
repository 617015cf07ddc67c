// Kernels over the processor's widest vector type, for sums that must stay in registers. Left to
// vectorise plain loops, the compiler keeps them on the stack.
#pragma once

#include <cstring>

#include "base/dispatch.hpp"
#include "pydfo/types.hpp"

namespace pydfo::detail {

// Vectors go by reference, since by value their ABI depends on the instruction set.
template <class Type>
struct Wide {
  using Real = Type;
  static constexpr Index kWidth = sizeof(Real) / sizeof(double);

  PYDFO_INLINE static void load(Real& x, const double* from) { std::memcpy(&x, from, sizeof x); }
  PYDFO_INLINE static void store(const Real& x, double* to) { std::memcpy(to, &x, sizeof x); }
};

#ifdef PYDFO_WIDE_LANES
template <class Kernel>
__attribute__((target("avx512f"), flatten)) auto with_avx512(const Kernel& kernel) {
  using Real = double __attribute__((vector_size(64)));
  return kernel(Wide<Real>{});
}

template <class Kernel>
__attribute__((target("avx2"), flatten)) auto with_avx2(const Kernel& kernel) {
  using Real = double __attribute__((vector_size(32)));
  return kernel(Wide<Real>{});
}
#endif

// Calls kernel(Wide<Real>{}). What that calls must be PYDFO_INLINE, and round alike at every width.
template <class Kernel>
PYDFO_INLINE auto with_widest(const Kernel& kernel) {
#ifdef PYDFO_WIDE_LANES
  if (__builtin_cpu_supports("avx512f")) return with_avx512(kernel);
  if (__builtin_cpu_supports("avx2")) return with_avx2(kernel);
#endif
  return kernel(Wide<PortableReal>{});
}

}  // namespace pydfo::detail
