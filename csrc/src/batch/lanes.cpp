#include "batch/lanes.hpp"

#include <algorithm>

namespace pydfo::detail {

Lanes::Lanes(const Problems& problems) : problems_(problems) {
  const auto* settings = std::get_if<NonCommutative>(&problems.method());
  if (settings && !settings->h) kernel_ = make_kernels().map;
}

void Lanes::expect(Index count) {
  capacity_ = count;
  alerts_.reserve(count);
  free_.clear();
}

void Lanes::begin(const tuned::MovableMap& map, const Driver& driver) {
  free_ = driver.problem().free;
  has_budget_ = driver.options().maxfev.has_value();
  kernel_->reset(map.rules(), capacity_, has_budget_);
  state_.best_point.resize(free_.size());
  must_clip_ = driver.problem().n < problems_.dimension();
}

bool Lanes::try_borrow(Run& run) {
  Driver& driver = *run.driver;
  const Driver::Loan loan = driver.lend();
  if (!loan.method) return false;
  auto& map = static_cast<tuned::MovableMap&>(*loan.method);
  const tuned::Position position = map.position();
  const Problem& problem = driver.problem();
  if (!position.between_sweeps()) return false;
  if (size() > 0 && (position.sweep != kernel_->position().sweep || problem.free != free_))
    return false;
  if (size() == 0 && problem.free != free_) begin(map, driver);

  map.save(state_.map);
  state_.tally = driver.tally(), state_.high = loan.high;
  for (Index j = 0; j < problem.n; ++j) {
    const Index i = free_[j];
    state_.best_point[j] = loan.best_point[i];
    // The map takes a huge bound for none, so it may step over it.
    must_clip_ |= problem.lower[j] != driver.options().lower[i];
    must_clip_ |= problem.upper[j] != driver.options().upper[i];
  }
  kernel_->fill(size(), state_, position);
  const auto after = [&](Count count) { return steps_ + std::min(count, kUnlimited / 2); };
  lanes_.push_back({std::move(run), &map, steps_, after(loan.until_due), after(loan.until_look),
                    after(loan.until_last_call)});
  next_due_ = std::min(next_due_, lanes_.back().due);
  begun_ = 0;
  return true;
}

bool Lanes::tell(const double* values, std::vector<Run>& others) {
  const bool alert = kernel_->tell(size(), steps_++, values, alerts_.data());
  ++begun_;
  if (kernel_->position().between_sweeps()) period_ = std::exchange(begun_, 0);
  if (!alert && !between_sweeps() && steps_ < next_due_) return false;

  // From the last lane down, so that a lane that is filled gets one already seen.
  const Index before = size();
  next_due_ = kUnlimited;
  for (Index k = before - 1; k >= 0; --k) {
    const Lane& lane = lanes_[k];
    const bool looked_at =
        between_sweeps() && steps_ >= std::min(lane.look, lane.last_call - period_);
    if (alerts_[k] != 0 || steps_ >= lane.due || looked_at) {
      give_back(k, others);
    } else {
      next_due_ = std::min(next_due_, lane.due);
    }
  }
  return size() < before;
}

void Lanes::give_back_from(Index first, std::vector<Run>& others) {
  while (size() > first) give_back(size() - 1, others);
}

void Lanes::give_back(Index k, std::vector<Run>& others) {
  Lane& lane = lanes_[k];
  Driver& driver = *lane.run.driver;
  if (steps_ > lane.since) {
    const Tally& before = driver.tally();
    state_.tally = before;
    state_.map.arrays = lane.map->arrays();
    kernel_->read(k, state_);
    Tally& tally = state_.tally;
    tally.count += steps_ - lane.since;
    const Count step = tally.best_ticket;
    tally.best_ticket = step < 0 ? before.best_ticket : before.count + step - lane.since;
    lane.map->load(state_.map, kernel_->position(), has_budget_);
    driver.take_back(tally, state_.best_point.data(), state_.highs, begun_, period_);
  }
  others.push_back(std::move(lane.run));
  if (k < size() - 1) kernel_->copy_lane(size() - 1, k), lane = std::move(lanes_.back());
  lanes_.pop_back();
}

void Lanes::write_points(Index stride, double* columns) const {
  kernel_->write_points(size(), free_.data(), stride, columns);
  // A fixed variable gets its value from its bounds.
  for (Index i = 0; must_clip_ && i < problems_.dimension(); ++i) {
    double* row = columns + i * stride;
    for (Index k = 0; k < size(); ++k) row[k] = problems_.inside(problem(k), i, row[k]);
  }
}

}  // namespace pydfo::detail
