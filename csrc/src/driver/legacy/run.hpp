// Formats 1 and 2, which held every private member of the driver and the method in a row.
//
// Nothing in this folder may depend on a method's code: that changes, and these layouts do not.
#pragma once

#include "driver/saved_run.hpp"

namespace pydfo::detail::legacy {

inline constexpr Count kLastVersion = 2;

// Completes `run`, whose call has been read from `archive`.
SavedRun read_run(const Archive& archive, SavedRun run);

}  // namespace pydfo::detail::legacy
