#pragma once

#include <vector>

#include "pydfo/types.hpp"

namespace pydfo::detail {

// Doubles that start on a cache line, with room for one more vector of any width at their end.
class AlignedDoubles {
 public:
  void reserve(Index size) {
    const auto lines = static_cast<std::size_t>(size / kPerLine + 2);
    if (lines > lines_.size()) lines_.resize(lines);
  }

  double* data() { return reinterpret_cast<double*>(lines_.data()); }
  const double* data() const { return reinterpret_cast<const double*>(lines_.data()); }
  double& operator[](Index i) { return data()[i]; }

 private:
  static constexpr Index kPerLine = 8;
  struct alignas(kPerLine * sizeof(double)) Line {
    double entries[kPerLine];
  };

  std::vector<Line> lines_;
};

}  // namespace pydfo::detail
