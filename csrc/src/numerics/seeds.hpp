// The seeds that a run gives to its objective.
#pragma once

#include <cstdint>

#include "numerics/evaluations.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail {

inline constexpr Count kSeedLimit = Count{1} << 31;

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

 private:
  std::uint64_t key_ = 0;
  Count first_ = 0;
};

}  // namespace pydfo::detail
