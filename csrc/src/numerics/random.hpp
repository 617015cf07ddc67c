// Random numbers that are the same with every standard library, and can be saved.
#pragma once

#include <cmath>
#include <cstdint>

#include "base/archive.hpp"

namespace pydfo::detail {

// The generator is Blackman and Vigna's xoshiro256++, seeded by SplitMix64.
class Random {
 public:
  explicit Random(std::uint64_t seed = 0) {
    for (std::uint64_t& word : state_) {
      word = seed += 0x9e3779b97f4a7c15;
      word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
      word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
      word ^= word >> 31;
    }
  }

  std::uint64_t bits() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t output = rotate(a + d, 23) + a, carried = b << 17;
    c ^= a, d ^= b, b ^= c, a ^= d;
    c ^= carried, d = rotate(d, 45);
    return output;
  }

  // In [0, 1), in [low, high), and among 0 ... count - 1.
  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

  // Marsaglia's polar method, which makes two at a time.
  double normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return spare_;
    double u, v, square;
    do {
      u = uniform(-1, 1), v = uniform(-1, 1);
      square = u * u + v * v;
    } while (square >= 1 || square == 0);
    const double stretch = std::sqrt(-2 * std::log(square) / square);
    spare_ = v * stretch;
    return u * stretch;
  }

  void serialize(Archive& archive) {
    auto& [a, b, c, d] = state_;
    archive(a, b, c, d, spare_, has_spare_);
    archive.require((a | b | c | d) != 0);
  }

 private:
  static std::uint64_t rotate(std::uint64_t word, int by) { return word << by | word >> (64 - by); }

  std::uint64_t state_[4];
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace pydfo::detail
