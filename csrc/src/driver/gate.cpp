#include "driver/gate.hpp"

#include <numeric>

namespace pydfo::detail {
namespace {

// Evaluations per variable before a run is given up. More lets a method find its way off a plateau
// or out of a failing region; fewer wastes less on a broken objective.
constexpr Count kFailingPatience = 10, kFlatPatience = 40, kStallPatience = 2000;
// A run with no budget also stalls only once it is this many times as old as its lowest value.
constexpr Count kStallRatio = 4;
// Unbounded means a fall of kSteepFall times the first value, at kFarAway times the size of x0 ...
constexpr double kSteepFall = 10, kFarAway = 1e15;
// ... or a value that is about to overflow.
constexpr double kAbyss = -1e250;

}  // namespace

Gate::Gate(const Problem& problem, const Vector& x0, const Vector& lower, const Vector& upper,
           bool keep_history)
    : problem_(problem),
      lower_(lower),
      upper_(upper),
      point_(x0),
      best_point_(x0),
      narrowed_(problem.n),
      keep_history_(keep_history),
      history_(problem.dimension) {}

void Gate::remember(const double* x, double value, Count ticket) {
  history_.add(x, value);
  tickets_.push_back(ticket);
}

void Gate::take_best(const double* x, double value, Count ticket) {
  if (best_value_ == kFailed) first_value_ = value;
  best_value_ = value;
  best_ticket_ = ticket;
  const bool current = x == point(),
             steep = value < first_value_ - kSteepFall * std::abs(first_value_);
  const Index count = current ? stale_count_ : problem_.n;
  for (Index k = 0, j = stale_first_; k < count; ++k, j = next(j)) {
    best_point_[problem_.free[j]] = x[problem_.free[j]];
    unbounded_ |= steep && has_escaped(j);
  }
  unbounded_ |= steep && value < kAbyss;
  stale_count_ = current ? 0 : problem_.n;
}

bool Gate::has_escaped(Index j) const {
  const double x = best_point_[problem_.free[j]];
  return std::abs(x) > kFarAway &&
         std::abs(x) > kFarAway * std::max(std::abs(problem_.x0[j]), problem_.scale[j]) &&
         std::isinf(x > 0 ? problem_.upper[j] : problem_.lower[j]);
}

Status Gate::examine(bool must_end) const {
  const Count size = problem_.n + 2;
  if (unbounded_) return Status::unbounded;
  if (best_value_ == kFailed) {
    return count_ >= kFailingPatience * size ? Status::no_finite_value : Status::running;
  }
  if (!varied_) return count_ >= kFlatPatience * size ? Status::flat : Status::running;
  const bool stalled = must_end && (count_ - kStallPatience * size) / kStallRatio > best_ticket_;
  return stalled ? Status::stalled : Status::running;
}

Status Gate::final_status(Status status) const {
  if (best_value_ == kFailed) return Status::no_finite_value;
  if (unbounded_) return Status::unbounded;
  return !varied_ && problem_.n > 0 && is_success(status) ? Status::flat : status;
}

Vector Gate::widen(const Vector& z, Vector fixed) const {
  for (Index j = 0; j < problem_.n; ++j) fixed[problem_.free[j]] = z[j];
  return fixed;
}

Vector Gate::widen(const Vector& z) const {
  Vector x = widen(z, point_);
  for (Index i : problem_.free) x[i] = std::clamp(x[i], lower_[i], upper_[i]);
  return x;
}

const double* Gate::narrow(const double* x) {
  for (Index j = 0; j < problem_.n; ++j) narrowed_[j] = x[problem_.free[j]];
  return narrowed_.data();
}

History Gate::history() const {
  std::vector<Index> order(tickets_.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::is_sorted(tickets_.begin(), tickets_.end())) {
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return tickets_[a] < tickets_[b]; });
  }
  History sorted{Matrix(history_.size(), problem_.dimension), Vector(order.size())};
  for (Index row = 0; row < history_.size(); ++row) {
    std::copy_n(history_.point(order[row]), problem_.dimension, &sorted.x(row, 0));
    sorted.fun[row] = history_.value(order[row]);
  }
  return sorted;
}

void Gate::serialize(Archive& archive) {
  archive.fixed(point_, best_point_);
  archive.bounded(count_, 0, kUnlimited / 2);
  archive(best_ticket_, first_value_, best_value_, latest_, varied_, unbounded_, history_);
  tickets_.resize(history_.size());
  for (Count& ticket : tickets_) archive(ticket);
  if (archive.loading()) {
    archive.require(history_.size() == (keep_history_ ? count_ : 0));
    archive.require(contains(point_) && contains(best_point_));
    stale_count_ = problem_.n;
  }
}

bool Gate::contains(VectorView x) const {
  for (Index i = 0; i < x.size(); ++i) {
    if (!(std::isfinite(x[i]) && lower_[i] <= x[i] && x[i] <= upper_[i])) return false;
  }
  return true;
}

}  // namespace pydfo::detail
