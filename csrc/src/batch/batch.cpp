#include "batch/batch.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "base/errors.hpp"
#include "batch/group.hpp"
#include "driver/driver.hpp"
#include "driver/run_file.hpp"

namespace pydfo {
namespace detail {
namespace {

// Problems in a group. More spreads the cost of a call wider; fewer keeps their state in the cache.
constexpr Index kGroupSize = 64;
// A small batch is cut into this many groups a thread, so that no thread is left idle for long.
constexpr Index kGroupsPerThread = 4;
// More than this cannot help on any machine, and could exhaust it.
constexpr Index kMostThreads = 1024;
constexpr std::chrono::milliseconds kPollInterval{50};
// The memory that problems running at the same time may take.
constexpr double kMostBytes = 16e9;
// What a driver takes beyond the state that it saves.
constexpr double kDriverBytes = 5e3;

// Evaluates a group's points one by one, and keeps the values it has if it must stop part way.
class PointFeeder {
 public:
  PointFeeder(const Problems& problems, const PointObjective& objective)
      : objective_(objective), x_(problems.dimension()) {}

  // Drivers gain nothing from company.
  static Index group_size(const Group& group) { return group.has_lanes() ? kGroupSize : 1; }

  void feed(Group& group, const std::atomic<bool>& stop) {
    const MatrixView points = group.points();
    Index k = 0;
    std::exception_ptr error;
    try {
      for (; k < group.size() && !stop.load(std::memory_order_relaxed); ++k) {
        for (Index i = 0; i < points.rows(); ++i) x_[i] = points(i, k);
        group.values()[k] = objective_(group.members()[k], x_);
      }
    } catch (...) {
      error = std::current_exception();
    }
    group.interrupt(k);
    group.tell();
    if (error) std::rethrow_exception(error);
  }

 private:
  const PointObjective& objective_;
  Vector x_;
};

class BlockFeeder {
 public:
  BlockFeeder(const Problems& problems, const BlockObjective& objective)
      : objective_(objective), data_(problems.options().data) {}

  static Index group_size(const Group&) { return kGroupSize; }

  void feed(Group& group, const std::atomic<bool>&) {
    const Index size = group.size();
    gather_data(group);
    std::fill_n(group.values(), size, kNaN);  // A value that is not set counts as failed.
    objective_({size,
                group.members(),
                group.points(),
                {columns_.data(), data_.cols(), size},
                group.values()});
    group.tell();
  }

 private:
  void gather_data(const Group& group) {
    const Index size = group.size(), *members = group.members();
    const std::pair order{&group, group.reorderings()};
    if (data_.rows() == 0 || std::exchange(held_, order) == order) return;
    columns_.reserve(data_.cols() * size);
    for (Index k = 0; k < size; ++k) {
      for (Index j = 0; j < data_.cols(); ++j) columns_[j * size + k] = data_(members[k], j);
    }
  }

  const BlockObjective& objective_;
  MatrixView data_;
  std::pair<const Group*, Count> held_{};  // Whose data are in columns_, and in which order.
  AlignedDoubles columns_;
};

// Threads that take problems from one queue until it is empty, or one of them fails.
class Crew {
 public:
  explicit Crew(Problems& problems)
      : problems_(problems),
        threads_(std::clamp<Index>(problems.size(), 1,
                                   std::min(problems.options().threads, kMostThreads))) {}

  template <class Feeder, class Objective>
  void run(const Objective& objective) {
    const auto job = [&] { guarded([&] { work(Feeder(problems_, objective)); }); };
    if (threads_ == 1 && !problems_.options().should_stop) {
      job();
    } else {
      run_threads(job);
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  template <class Feeder>
  void work(Feeder feeder) {
    Group group(problems_, true);
    const Index share = threads_ == 1 ? kGroupSize : problems_.size() / threads_ / kGroupsPerThread;
    const Index size = std::clamp<Index>(share, 1, Feeder::group_size(group));
    guarded([&] {
      for (Index first; !stop_ && (first = next_.fetch_add(size)) < problems_.size();) {
        group.start(first, std::min(size, problems_.size() - first));
        while (group.size() > 0 && !stop_) feeder.feed(group, stop_);
      }
    });
    group.interrupt(0);
  }

  void run_threads(const std::function<void()>& job) {
    std::vector<std::thread> threads;
    std::size_t finished = 0;
    std::condition_variable changed;
    guarded([&] {
      while (static_cast<Index>(threads.size()) < threads_) {
        try {
          threads.emplace_back([&] {
            job();
            const std::lock_guard lock(mutex_);
            ++finished;
            changed.notify_one();
          });
        } catch (const std::system_error&) {  // Fewer threads give the same results.
          if (threads.empty()) throw;
          break;
        }
      }
      const auto all_finished = [&] {
        std::unique_lock lock(mutex_);
        return changed.wait_for(lock, kPollInterval, [&] { return finished == threads.size(); });
      };
      const std::function<bool()>& should_stop = problems_.options().should_stop;
      while (should_stop && !stop_ && !all_finished()) {
        if (should_stop()) stop_ = true;
      }
    });
    for (std::thread& thread : threads) thread.join();
  }

  // Keeps the first exception for the calling thread, and stops the others.
  void guarded(const std::function<void()>& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!error_) error_ = std::current_exception();
      stop_ = true;
    }
  }

  Problems& problems_;
  const Index threads_;
  std::atomic<Index> next_{0};
  std::atomic<bool> stop_{false};
  std::mutex mutex_;
  std::exception_ptr error_;
};

void check_memory(const Problems& problems) {
  Setup setup;
  problems.load(0, setup);
  const auto saved = write_run(Driver(setup.x0, problems.method(), setup.options)).size();
  const double bytes = (kDriverBytes + static_cast<double>(saved)) * problems.size();
  if (bytes > kMostBytes) {
    fail(problems.size(), " problems of this size and method take about ", std::ceil(bytes / 1e9),
         " GB at once, and the limit is ", kMostBytes / 1e9, " GB: split x0 among several calls");
  }
}

void run_round(std::deque<Group>& groups, Index n, std::vector<Index>& running, Round& round) {
  running.clear();
  for (Group& group : groups) {
    running.insert(running.end(), group.members(), group.members() + group.size());
  }
  if (running.empty()) return;
  double* row = round.points(running);
  for (Group& group : groups) {
    const MatrixView columns = group.points();
    for (Index k = 0; k < columns.cols(); ++k) {
      for (Index i = 0; i < n; ++i) *row++ = columns(i, k);
    }
  }
  const double* values = round.evaluate();
  for (Group& group : groups) {
    const Index size = group.size();
    std::copy_n(values, size, group.values());
    if (size > 0) group.tell();
    values += size;
    round.poll();
  }
}

}  // namespace

void run_in_groups(Problems& problems, const PointObjective& objective) {
  Crew(problems).run<PointFeeder>(objective);
}

void run_in_groups(Problems& problems, const BlockObjective& objective) {
  Crew(problems).run<BlockFeeder>(objective);
}

void run_together(Problems& problems, Round& round) {
  if (problems.size() == 0) return;
  check_memory(problems);
  std::deque<Group> groups;
  try {
    for (Index first = 0; first < problems.size(); first += kGroupSize) {
      groups.emplace_back(problems, false)
          .start(first, std::min(kGroupSize, problems.size() - first));
      round.poll();
    }
    std::vector<Index> running;
    do {
      run_round(groups, problems.dimension(), running, round);
    } while (!running.empty());
  } catch (...) {
    for (Group& group : groups) group.interrupt(0);
    throw;
  }
}

}  // namespace detail

BatchResult minimize_batch(const PointObjective& objective, MatrixView x0,
                           const MethodSettings& method, const BatchOptions& options) {
  detail::Problems problems(x0, method, options);
  detail::run_in_groups(problems, objective);
  return std::move(problems.result);
}

BatchResult minimize_batch(const BlockObjective& objective, MatrixView x0,
                           const MethodSettings& method, const BatchOptions& options) {
  detail::Problems problems(x0, method, options);
  detail::run_in_groups(problems, objective);
  return std::move(problems.result);
}

}  // namespace pydfo
