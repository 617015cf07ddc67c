// Storage that starts on a cache line.
#pragma once

#include <new>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail {

inline constexpr Index kLanes = 8;  // Doubles in a cache line, and in the widest vector register.

template <class T>
struct LineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{kLanes * sizeof(double)};

  LineAllocator() = default;
  template <class U>
  LineAllocator(const LineAllocator<U>&) {}
  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kAlignment)); }
  void deallocate(T* data, std::size_t) { ::operator delete(data, kAlignment); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};

using AlignedVector = std::vector<double, LineAllocator<double>>;

// A buffer that only grows, with room for one more vector of any width at its end.
class AlignedDoubles {
 public:
  void reserve(Index size) {
    const auto wanted = static_cast<std::size_t>((size / kLanes + 2) * kLanes);
    if (wanted > entries_.size()) entries_.resize(wanted);
  }

  double* data() { return entries_.data(); }
  const double* data() const { return entries_.data(); }
  double& operator[](Index i) { return entries_[i]; }

 private:
  AlignedVector entries_;
};

}  // namespace pydfo::detail
