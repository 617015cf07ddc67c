// Takes problems through the driver's course, with the search in lanes.
#include <algorithm>

#include "batch/group.hpp"
#include "batch/lane_kernel.hpp"
#include "driver/final_replication.hpp"

namespace pydfo::detail {
namespace {

// A problem whose search has ended. Its points are in the free variables.
struct Finisher {
  FinalReplication replication;
  Estimate estimate;
  Tally tally;
  Vector best_point;
  std::optional<double> noise;
  Count sweeps = 0;
  Status status = Status::running;
};

// The members are the problems in lanes, in the lanes' order, and then the finishers.
class LaneGroup final : public Group {
 public:
  LaneGroup(Problems& problems, const NonCommutative& settings, std::unique_ptr<LaneKernel> kernel)
      : Group(problems), settings_(settings), kernel_(std::move(kernel)) {}

  // Problems keep in step only if the same variables are free in all.
  bool start(Index first, Index count) override {
    load(first);
    if (setup_.problem.n == 0) return false;
    free_ = setup_.problem.free;
    has_budget_ = setup_.options.maxfev.has_value();
    kernel_->reset(tuned::make_rules(settings_, setup_.problem), count, has_budget_);
    budgets_.resize(count);
    finishers_.resize(count);
    must_clip_ = false;
    for (Index k = 0; k < count; ++k) {
      load(first + k);
      if (setup_.problem.free != free_) return false;
      place(k);
    }
    for (Index k = 0; k < count; ++k) members_.push_back(first + k);
    ++reorderings_;
    columns_.reserve(count * problems_.dimension());
    values_.reserve(count);
    alerts_.reserve(count);
    searching_ = count;
    told_ = next_deadline_ = 0;
    write_points();
    return true;
  }

  void tell() override {
    for (Index k = size() - 1; k >= searching_; --k) tell_finisher(k, values_[k]);
    if (searching_ > 0) {
      const bool alert = kernel_->tell(searching_, values_.data(), alerts_.data());
      if (++told_ >= next_deadline_ || alert) review_lanes();
    }
    write_points();
  }

  void interrupt(Index keep) override {
    while (size() > keep) {
      if (size() == searching_) {
        examine(searching_ - 1);
        consult_lane(searching_ - 1);
        leave_lane(searching_ - 1);
      }
      finishers_[size() - 1]->status = Status::interrupted;
      retire(size() - 1);
    }
  }

 private:
  struct Budget {
    Count maxfev, reserve;
    Count deadline() const { return maxfev - reserve; }
  };

  Index variables() const { return static_cast<Index>(free_.size()); }

  void load(Index problem) {
    if (loaded_ != problem) problems_.load(loaded_ = problem, setup_);
  }

  void place(Index k) {
    const Problem& problem = setup_.problem;
    const Options& options = setup_.options;
    kernel_->place(k, problem);
    const Count maxfev = options.maxfev.value_or(kUnlimited);
    budgets_[k] = {maxfev, has_budget_ ? replication_reserve(maxfev, options.noise) : 0};
    // The map takes a huge bound for none, so it may step over it.
    for (Index j = 0; j < problem.n; ++j) {
      must_clip_ |= problem.lower[j] != options.lower[free_[j]];
      must_clip_ |= problem.upper[j] != options.upper[free_[j]];
    }
  }

  // From the last lane down, so that a lane that is filled gets one already reviewed.
  void review_lanes() {
    next_deadline_ = kUnlimited;
    for (Index k = searching_ - 1; k >= 0; --k) {
      if (alerts_[k] != 0 && end_search(k)) continue;
      if (told_ >= budgets_[k].deadline() && reach_budget(k)) continue;
      next_deadline_ = std::min(next_deadline_, budgets_[k].deadline());
    }
  }

  // These two do what the driver's of the same names do, and say whether the lane was left.
  bool end_search(Index k) {
    const Tally& tally = examine(k).tally;
    const Status verdict = tally.verdict(variables(), !has_budget_);
    const Status status = end_status(verdict, kernel_->status(k), settings_.tracking);
    if (status == Status::running) return false;
    Finisher& finisher = consult_lane(k);
    finisher.status = status;
    if (deserves_replication(tally.final_status(variables(), status))) {
      finisher.replication.begin(finisher.estimate, told_, budgets_[k].maxfev - told_, false);
    }
    leave_lane(k);
    if (finisher.replication.answered()) retire(searching_);
    return true;
  }

  bool reach_budget(Index k) {
    examine(k);
    Finisher& finisher = consult_lane(k);
    budgets_[k].reserve = needed_reserve(budgets_[k].reserve, finisher.estimate);
    if (told_ < budgets_[k].deadline()) return false;
    finisher.status = finisher.estimate.verdict;
    finisher.replication.begin(finisher.estimate, told_, budgets_[k].maxfev - told_, true);
    leave_lane(k);
    if (finisher.replication.answered()) retire(searching_);
    return true;
  }

  // The finisher that a lane would become. It goes where the last lane stands.
  Finisher& next_finisher() {
    std::unique_ptr<Finisher>& finisher = finishers_[searching_ - 1];
    if (!finisher) finisher = std::make_unique<Finisher>();
    return *finisher;
  }

  Finisher& examine(Index k) {
    Finisher& finisher = next_finisher();
    finisher.best_point.resize(variables());
    kernel_->read_tally(k, finisher.tally, finisher.best_point.data());
    finisher.tally.unbounded = false;
    check_escape(members_[k], finisher);
    return finisher;
  }

  void check_escape(Index problem, Finisher& finisher) {
    if (!finisher.tally.fell_steeply()) return;
    load(problem);
    for (Index j = 0; j < variables(); ++j) {
      finisher.tally.check_escape(setup_.problem, j, finisher.best_point[j]);
    }
  }

  Finisher& consult_lane(Index k) {
    Finisher& finisher = next_finisher();
    load(members_[k]);
    consult([&](Estimate& estimate) { kernel_->estimate(k, estimate); }, setup_.problem,
            finisher.estimate);
    finisher.replication.clear();
    finisher.noise = setup_.options.noise;
    finisher.sweeps = kernel_->sweeps();
    return finisher;
  }

  void leave_lane(Index k) {
    const Index last = --searching_;
    if (k == last) return;
    kernel_->copy_lane(last, k);
    budgets_[k] = budgets_[last];
    std::swap(members_[k], members_[last]);
    ++reorderings_;
  }

  void tell_finisher(Index k, double value) {
    Finisher& finisher = *finishers_[k];
    if (finisher.tally.record(value, finisher.tally.count)) {
      finisher.best_point = finisher.estimate.x;
      check_escape(members_[k], finisher);
    }
    finisher.replication.record(Gate::screened({value}));
    if (finisher.replication.answered()) retire(k);
  }

  void retire(Index k) {
    const Finisher& finisher = *finishers_[k];
    const Index problem = members_[k];
    const bool ended = finisher.status != Status::interrupted;
    const auto [level, trust_estimate] =
        finisher.replication.conclude(finisher.estimate, finisher.tally, finisher.noise, ended);
    BatchResult& all = problems_.result;
    std::fill_n(&all.x_error(problem, 0), problems_.dimension(), 0.0);
    for (Index j = 0; j < variables(); ++j) {
      const double x = trust_estimate ? finisher.estimate.x[j] : finisher.best_point[j];
      all.x(problem, free_[j]) = must_clip_ ? problems_.inside(problem, free_[j], x) : x;
      all.x_error(problem, free_[j]) = finisher.estimate.x_error[j];
    }
    all.fun[problem] = level.fun;
    all.fun_error[problem] = level.fun_error;
    all.noise[problem] = level.noise;
    all.nfev[problem] = finisher.tally.count;
    all.nit[problem] = finisher.sweeps;
    all.status[problem] =
        ended ? finisher.tally.final_status(variables(), finisher.status) : finisher.status;
    std::swap(finishers_[k], finishers_[size() - 1]);
    members_[k] = members_.back();
    members_.pop_back();
    ++reorderings_;
  }

  void write_points() {
    const Index stride = size();
    kernel_->write_points(searching_, free_.data(), stride, columns_.data());
    for (Index k = searching_; k < stride; ++k) {
      const Vector& x = finishers_[k]->estimate.x;
      for (Index j = 0; j < variables(); ++j) columns_[free_[j] * stride + k] = x[j];
    }
    // A fixed variable gets its value from its bounds.
    if (!must_clip_ && variables() == problems_.dimension()) return;
    for (Index i = 0; i < problems_.dimension(); ++i) {
      double* row = columns_.data() + i * stride;
      for (Index k = 0; k < stride; ++k) row[k] = problems_.inside(members_[k], i, row[k]);
    }
  }

  const NonCommutative& settings_;
  std::unique_ptr<LaneKernel> kernel_;
  Setup setup_;
  Index loaded_ = -1;  // The problem in setup_.

  std::vector<Index> free_;
  bool has_budget_ = false, must_clip_ = false;
  Index searching_ = 0;
  Count told_ = 0, next_deadline_ = 0;
  std::vector<Budget> budgets_;
  AlignedDoubles alerts_;
  std::vector<std::unique_ptr<Finisher>>
      finishers_;  // By member. Those not in use keep their storage.
};

}  // namespace

std::unique_ptr<Group> make_lane_group(Problems& problems) {
  const auto* settings = std::get_if<NonCommutative>(&problems.method());
  if (!settings || settings->h) return nullptr;
  std::unique_ptr<LaneKernel> kernel = make_lane_kernel();
  return kernel ? std::make_unique<LaneGroup>(problems, *settings, std::move(kernel)) : nullptr;
}

}  // namespace pydfo::detail
