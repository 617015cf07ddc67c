// Reading an old layout without the classes that wrote it.
#pragma once

#include "base/archive.hpp"

namespace pydfo::detail::legacy {

// A number, a count or a flag is one word. An array is its length and then its numbers.
class Words {
 public:
  explicit Words(const Archive& archive) : archive_(archive) {}

  Count version() const { return archive_.version(); }
  Archive& archive() { return archive_; }

  template <class T>
  T read() {
    T value{};
    archive_(value);
    return value;
  }
  double number() { return read<double>(); }
  bool flag() { return read<bool>(); }
  Count count() { return read<Count>(); }
  Index length() { return archive_.length(0); }

  Vector array() {
    Vector entries;
    archive_.resizable(entries);
    return entries;
  }
  Vector array(Index size) {
    Vector entries = array();
    archive_.require(static_cast<Index>(entries.size()) == size);
    return entries;
  }

  void skip(Index words) {
    for (Index k = 0; k < words; ++k) number();
  }
  void skip_arrays(Index count) {
    for (Index k = 0; k < count; ++k) skip(length());
  }

 private:
  Archive archive_;
};

}  // namespace pydfo::detail::legacy
