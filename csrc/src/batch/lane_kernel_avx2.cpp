// The kernel for AVX2. Code that other files share is included before the pragma, so that the
// linker cannot pick a copy of it that needs these instructions.
#include <algorithm>
#include <cmath>
#include <cstring>

#include "batch/lane_kernel.hpp"

#ifdef PYDFO_WIDE_LANES
#pragma GCC target("avx2")
#include "batch/vector_kernel.hpp"

namespace pydfo::detail {

std::unique_ptr<LaneKernel> make_avx2_kernel() {
  using Real = double __attribute__((vector_size(32)));
  return std::make_unique<VectorKernel<Real>>();
}

}  // namespace pydfo::detail
#endif
