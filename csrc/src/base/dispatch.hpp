// Run-time choice of vector instructions.
#pragma once

#include <cstdlib>  // Defines __GLIBC__, whose loader makes the choice.

// Put before a function of plain loops or GCC vector types to compile it once per instruction set.
// It does not widen Eigen. Sums must fix their own order, so that every clone rounds alike.
// Before version 19, Clang hides such a function from other files. ARM always has NEON.
#if defined(__x86_64__) && defined(__GLIBC__) && (!defined(__clang__) || __clang_major__ >= 19)
#define PYDFO_VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define PYDFO_VECTORIZED
#endif

// The functions that are defined between these two use the named instructions, as in "avx2".
#define PYDFO_PRAGMA(...) _Pragma(#__VA_ARGS__)
#ifdef __clang__
#define PYDFO_BEGIN_TARGET(names) \
  PYDFO_PRAGMA(clang attribute push(__attribute__((target(names))), apply_to = function))
#define PYDFO_END_TARGET PYDFO_PRAGMA(clang attribute pop)
#else
#define PYDFO_BEGIN_TARGET(names) PYDFO_PRAGMA(GCC target(names))
// GCC instantiates templates at the end of the file, and needs the instructions there.
#define PYDFO_END_TARGET
#endif

// GCC and Clang. Elsewhere the portable vectors are the widest: on ARM they are NEON's, and on
// Windows GCC does not align the stack for wider ones.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define PYDFO_WIDE_LANES
#endif

#ifdef __GNUC__
#define PYDFO_UNROLL _Pragma("GCC unroll 4")
#define PYDFO_INLINE_LAMBDA __attribute__((always_inline))
#else
#define PYDFO_UNROLL
#define PYDFO_INLINE_LAMBDA
#endif
#define PYDFO_INLINE inline PYDFO_INLINE_LAMBDA

namespace pydfo::detail {

#ifdef __GNUC__
using PortableReal = double __attribute__((vector_size(16)));
#else
using PortableReal = double;
#endif

}  // namespace pydfo::detail
