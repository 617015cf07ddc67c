#include "driver/tally.hpp"

#include <algorithm>

namespace pydfo::detail {

void Tally::check_escape(const Problem& problem, Index j, double x) {
  const double size = std::max({1.0, std::abs(problem.x0[j]), problem.scale[j]});
  const bool open = std::isinf(x > 0 ? problem.upper[j] : problem.lower[j]);
  unbounded |= best < kAbyss || (open && std::abs(x) > kFarAway * size);
}

Status Tally::examine(Index n, bool must_end) const {
  if (unbounded) return Status::unbounded;
  if (best == kFailed) {
    return count >= earliest_verdict(n) ? Status::no_finite_value : Status::running;
  }
  if (!varied) return count >= kFlatPatience * (n + 2) ? Status::flat : Status::running;
  const bool stalled = must_end && (count - earliest_stall(n)) / kStallRatio > best_ticket;
  return stalled ? Status::stalled : Status::running;
}

Status Tally::final_status(Index n, Status status) const {
  if (best == kFailed) return Status::no_finite_value;
  if (unbounded) return Status::unbounded;
  return !varied && n > 0 && is_success(status) ? Status::flat : status;
}

}  // namespace pydfo::detail
