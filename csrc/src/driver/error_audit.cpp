#include "driver/error_audit.hpp"

#include <algorithm>
#include <cstring>

#include "numerics/random.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// Errors are estimates themselves, so the squares must exceed kSlack times their expectation by
// kDeviations of their own, and by kWild more. One difference adds at most kMostSquare.
constexpr double kSlack = 1.5, kDeviations = 4, kWild = 15, kMostSquare = 30;
// Values that differ by this share may come from a parallel sum.
constexpr double kJitter = 1e-12;

std::uint64_t hash_of(VectorView x) {
  std::uint64_t hash = 0;
  for (double entry : x) {
    std::uint64_t bits;
    std::memcpy(&bits, &entry, sizeof bits);
    hash = Random(hash ^ bits).bits();
  }
  return hash;
}

}  // namespace

bool ErrorAudit::review(VectorView x, const Evaluation& evaluation) {
  if (failed() || !std::isfinite(evaluation.value)) return !failed();
  const Entry latest{hash_of(x), evaluation.value, evaluation.error, evaluation.seed};
  const auto same = [&](const Entry& entry) {
    return entry.point == latest.point && !std::isnan(entry.value);
  };
  auto place = std::find_if(entries_.begin(), entries_.end(), same);
  if (place != entries_.end()) {
    compare(*place, latest);
  } else {
    place = entries_.begin() + (points_ == 0 ? 0 : 1 + points_ % (entries_.size() - 1));
    ++points_;
  }
  *place = latest;
  return !failed();
}

void ErrorAudit::compare(const Entry& earlier, const Entry& later) {
  const double apart = std::abs(earlier.value - later.value);
  const bool same_seed = later.seed != kNoSeed && later.seed == earlier.seed;
  if (same_seed || apart <= kJitter * std::abs(later.value)) return;
  ++pairs_;
  squares_ += std::min(square(apart / std::hypot(earlier.error, later.error)), kMostSquare);
  failed_ = squares_ > kSlack * pairs_ + kDeviations * std::sqrt(2 * pairs_) + kWild;
}

std::string ErrorAudit::warning() const {
  if (!failed()) return {};
  return "The errors that fun states are too small: values at the same point differ by more than "
         "they allow. The run has measured the noise by repeats instead.";
}

void ErrorAudit::serialize(Archive& archive) {
  archive.bounded(points_, 0, Count{1} << 60);
  if (points_ == 0) return;
  for (Entry& entry : entries_) archive(entry.point, entry.value, entry.error, entry.seed);
  archive(pairs_, squares_, failed_);
}

}  // namespace pydfo::detail
