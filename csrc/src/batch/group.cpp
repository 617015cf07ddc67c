#include "batch/group.hpp"

#include <algorithm>

namespace pydfo::detail {

Group::Group(Problems& problems, bool patient)
    : problems_(problems), patient_(patient), lanes_(problems) {}

void Group::start(Index first, Index count) {
  for (Index problem = first; problem < first + count; ++problem) {
    problems_.load(problem, setup_);
    std::unique_ptr<Driver> driver;
    if (!spare_.empty()) driver = std::move(spare_.back()), spare_.pop_back();
    if (driver && driver->problem().free == setup_.problem.free) {
      driver->restart(setup_.x0, setup_.options, setup_.problem);
    } else {
      driver = std::make_unique<Driver>(setup_.x0, problems_.method(), setup_.options);
    }
    alone_.push_back({problem, std::move(driver)});
  }
  columns_.reserve(count * problems_.dimension());
  values_.reserve(count);
  lanes_.expect(count);
  changed_ = true;
  ask();
}

void Group::tell() {
  const Index in_lanes = members_in_lanes(), alone = static_cast<Index>(alone_.size());
  for (Index k = 0; k < alone; ++k) alone_[k].driver->tell(values_[in_lanes + k]);
  if (in_lanes > 0) changed_ |= lanes_.tell(values_.data(), alone_);
  ask();
}

void Group::ask() {
  bool pausing = false;
  asked_.resize(alone_.size());
  for (Index k = static_cast<Index>(alone_.size()) - 1; k >= 0; --k) {
    Run& run = alone_[k];
    if (!run.driver->may_lend() || !lanes_.borrow(run)) {
      asked_[k] = run.driver->ask_fresh();
      pausing |= run.driver->pausing();
      if (asked_[k]) continue;
      retire(std::move(run));
    }
    run = std::move(alone_.back()), asked_[k] = asked_.back();
    alone_.pop_back(), asked_.pop_back();
    changed_ = true;
  }
  const bool waiting = patient_ && pausing && lanes_.size() > 0 && lanes_.between_sweeps();
  changed_ |= std::exchange(waiting_, waiting) != waiting;
  if (changed_) list_members();
  write_points();
}

void Group::list_members() {
  members_.clear();
  for (Index k = 0; k < members_in_lanes(); ++k) members_.push_back(lanes_.problem(k));
  for (const Run& run : alone_) members_.push_back(run.problem);
  changed_ = false;
  ++reorderings_;
}

void Group::write_points() {
  const Index n = problems_.dimension(), stride = size(), in_lanes = members_in_lanes();
  if (in_lanes > 0) lanes_.write_points(stride, columns_.data());
  for (Index k = in_lanes; k < stride; ++k) {
    for (Index i = 0; i < n; ++i) columns_[i * stride + k] = asked_[k - in_lanes][i];
  }
}

void Group::interrupt(Index keep) {
  if (keep > 0 && keep >= size()) return;
  const Index in_lanes = members_in_lanes();
  if (keep < in_lanes || keep == 0) lanes_.give_back_from(keep, alone_);
  while (static_cast<Index>(alone_.size()) > std::max<Index>(keep - in_lanes, 0)) {
    alone_.back().driver->stop(Status::interrupted);
    retire(std::move(alone_.back()));
    alone_.pop_back();
  }
  list_members();
}

void Group::retire(Run run) {
  run.driver->report(result_);
  BatchResult& all = problems_.result;
  const Index problem = run.problem;
  std::copy(result_.x.begin(), result_.x.end(), &all.x(problem, 0));
  std::copy(result_.x_error.begin(), result_.x_error.end(), &all.x_error(problem, 0));
  all.fun[problem] = result_.fun;
  all.fun_error[problem] = result_.fun_error;
  all.noise[problem] = result_.noise;
  all.drift[problem] = result_.drift;
  all.nfev[problem] = result_.nfev;
  all.nit[problem] = result_.nit;
  all.status[problem] = result_.status;
  spare_.push_back(std::move(run.driver));
}

}  // namespace pydfo::detail
