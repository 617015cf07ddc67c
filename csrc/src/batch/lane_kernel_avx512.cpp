// The kernels for AVX-512. Code that other files share is included before the target, so that the
// linker cannot pick a copy of it that needs these instructions.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "base/dispatch.hpp"
#include "batch/lane_kernel.hpp"

#ifdef PYDFO_WIDE_LANES
PYDFO_BEGIN_TARGET("avx512f,avx512dq")
#include "batch/fit/vector_algebra.hpp"
#include "batch/vector_kernel.hpp"

namespace pydfo::detail {

Kernels make_avx512_kernels() {
  using Real = double __attribute__((vector_size(64)));
  return {std::make_unique<VectorKernel<Real>>(), std::make_unique<fit::VectorAlgebra<Real>>()};
}

}  // namespace pydfo::detail
PYDFO_END_TARGET
#endif
