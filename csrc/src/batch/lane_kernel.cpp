// The portable kernel, and the choice of kernel.
#include "batch/lane_kernel.hpp"

#include <algorithm>
#include <cstdlib>
#include <string>

#include "base/errors.hpp"
#include "batch/vector_kernel.hpp"

namespace pydfo::detail {

std::unique_ptr<LaneKernel> make_portable_kernel() {
#ifdef __GNUC__
  using Real = double __attribute__((vector_size(16)));
#else
  using Real = double;
#endif
  return std::make_unique<VectorKernel<Real>>();
}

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

std::unique_ptr<LaneKernel> make_lane_kernel() {
  const std::vector<std::string_view> names = lane_kernel_names();
  const char* wanted = std::getenv("PYDFO_LANES");
  const std::string_view name = wanted && *wanted ? wanted : names.front();
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    std::string list;
    for (std::string_view known : names) list.append(list.empty() ? "" : ", ").append(known);
    fail("PYDFO_LANES is '", name, "': unset it, or give one that this processor has: ", list);
  }
#ifdef PYDFO_WIDE_LANES
  if (name == "avx512") return make_avx512_kernel();
  if (name == "avx2") return make_avx2_kernel();
#endif
  return name == "portable" ? make_portable_kernel() : nullptr;
}

}  // namespace pydfo::detail
