// The portable kernel, and the choice of kernel.
#include "batch/lane_kernel.hpp"

#include <algorithm>
#include <cstdlib>
#include <string>

#include "base/errors.hpp"
#include "batch/fit/vector_algebra.hpp"
#include "batch/vector_kernel.hpp"

namespace pydfo::detail {

std::vector<std::string_view> lane_kernel_names() {
  std::vector<std::string_view> names;
#ifdef PYDFO_WIDE_LANES
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
    names.push_back("avx512");
  }
  if (__builtin_cpu_supports("avx2")) names.push_back("avx2");
#endif
  names.insert(names.end(), {"portable", "none"});
  return names;
}

Kernels make_kernels() {
  const std::vector<std::string_view> names = lane_kernel_names();
  const char* wanted = std::getenv("PYDFO_LANES");
  const std::string_view name = wanted && *wanted ? wanted : names.front();
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    std::string list;
    for (std::string_view known : names) list.append(list.empty() ? "" : ", ").append(known);
    fail("PYDFO_LANES is '", name, "': unset it, or give one that this processor has: ", list);
  }
#ifdef PYDFO_WIDE_LANES
  if (name == "avx512") return make_avx512_kernels();
  if (name == "avx2") return make_avx2_kernels();
#endif
  if (name == "none") return {nullptr, std::make_unique<fit::VectorAlgebra<double>>()};
  return {std::make_unique<VectorKernel<PortableReal>>(),
          std::make_unique<fit::VectorAlgebra<PortableReal>>()};
}

}  // namespace pydfo::detail
