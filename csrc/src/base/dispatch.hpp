// Run-time choice of vector instructions.
#pragma once

#include <cstdlib>  // Defines __GLIBC__, whose loader makes the choice.

// Put before a function of plain loops or GCC vector types to compile it once per instruction set.
// It does not widen Eigen. Sums must fix their own order, so that every clone rounds alike.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define PYDFO_VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define PYDFO_VECTORIZED
#endif
