#include "batch/batch.hpp"

#include <algorithm>
#include <atomic>
#include <deque>
#include <exception>
#include <utility>

#include "batch/crew.hpp"
#include "batch/group.hpp"
#include "driver/driver.hpp"
#include "driver/run_file.hpp"

namespace pydfo {
namespace detail {
namespace {

// Problems in a group. More spreads the cost of a call wider; fewer keeps their state in the cache.
constexpr Index kGroupSize = 64;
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

template <class Feeder, class Objective>
void run_on_threads(Problems& problems, const Objective& objective) {
  Crew crew(problems.size(), problems.options());
  crew.run([&] {
    Feeder feeder(problems, objective);
    Group group(problems, true);
    const Index size = crew.share(Feeder::group_size(group));
    crew.guarded([&] {
      for (Crew::Range next; next = crew.take(size), next.first < next.last;) {
        group.start(next.first, next.last - next.first);
        while (group.size() > 0 && !crew.stop()) feeder.feed(group, crew.stop());
      }
    });
    group.interrupt(0);
  });
}

void check_memory(const Problems& problems) {
  Setup setup;
  problems.load(0, setup);
  const auto saved = write_run(Driver(setup.x0, problems.method(), setup.options)).size();
  problems.check_room(kDriverBytes + static_cast<double>(saved), "split x0 among several calls");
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
  run_on_threads<PointFeeder>(problems, objective);
}

void run_in_groups(Problems& problems, const BlockObjective& objective) {
  run_on_threads<BlockFeeder>(problems, objective);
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
