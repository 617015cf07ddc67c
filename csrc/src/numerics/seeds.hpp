// The seeds that a run gives to its objective.
#pragma once

#include <algorithm>
#include <cstdint>

#include "numerics/evaluations.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail {

inline constexpr Count kSeedLimit = Count{1} << 31;

inline constexpr const char* kIgnoredSeed =
    "fun ignores its seed: the same x and seed gave two different values. Draw all of its random "
    "numbers from the seed, or leave seeded false";

// Whether two values of one point and seed agree, as well as a parallel sum's do. `noise` is the
// deviation between seeds. A failure agrees with anything.
inline bool same_for_one_seed(double a, double b, double noise) {
  return !std::isfinite(a - b) || std::abs(a - b) <= std::max(1e-3 * noise, 1e-9 * std::abs(a));
}

// A permutation of [0, kSeedLimit), chosen by a key. Each evaluation has a ticket, and a seed that
// several share is that of the first of them. So no seed comes back by accident, and runs with
// different keys have unrelated seeds.
class Seeds {
 public:
  Seeds() = default;
  explicit Seeds(std::uint64_t key, Count first = 0) : key_(key), first_(first) {}

  // That of the ticket `first + k`. Every step can be undone, so no two tickets share one.
  Count operator[](Count k) const {
    constexpr std::uint64_t kMask = kSeedLimit - 1;
    Random keys(~key_);
    auto word = static_cast<std::uint64_t>(first_ + k);
    for (int round = 0; round < 3; ++round) {
      word = ((word + keys.bits()) * 0x2c9277b5) & kMask;
      word ^= word >> 15;
    }
    return static_cast<Count>(word);
  }

  void serialize(Archive& archive) { archive(key_, first_); }

 private:
  std::uint64_t key_ = 0;
  Count first_ = 0;
};

}  // namespace pydfo::detail
