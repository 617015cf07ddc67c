#pragma once

#include <sstream>
#include <stdexcept>

namespace pydfo::detail {

// Throws std::invalid_argument, which Python sees as ValueError, with the parts joined.
template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  std::ostringstream text;
  text.precision(12);
  (text << ... << parts);
  throw std::invalid_argument(text.str());
}

}  // namespace pydfo::detail
