#include "batch/crew.hpp"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <system_error>
#include <thread>

namespace pydfo::detail {
namespace {

// A small batch is cut into this many groups a thread, so that no thread is left idle for long.
constexpr Index kGroupsPerThread = 4;
// More than this cannot help on any machine, and could exhaust it.
constexpr Index kMostThreads = 1024;
constexpr std::chrono::milliseconds kPollInterval{50};

}  // namespace

Crew::Crew(Index problems, const BatchOptions& options)
    : problems_(problems),
      threads_(std::clamp<Index>(problems, 1, std::min(options.threads, kMostThreads))),
      should_stop_(options.should_stop) {}

void Crew::run(const std::function<void()>& job) {
  if (threads_ == 1 && !should_stop_) {
    guarded(job);
  } else {
    run_threads([&] { guarded(job); });
  }
  if (error_) std::rethrow_exception(error_);
}

Index Crew::share(Index most) const {
  return threads_ == 1 ? most : std::clamp<Index>(problems_ / threads_ / kGroupsPerThread, 1, most);
}

Crew::Range Crew::take(Index most) {
  if (stop_) return {};
  const Index first = std::min(next_.fetch_add(most), problems_);
  return {first, std::min(first + most, problems_)};
}

void Crew::run_threads(const std::function<void()>& job) {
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
    while (should_stop_ && !stop_ && !all_finished()) {
      if (should_stop_()) stop_ = true;
    }
  });
  for (std::thread& thread : threads) thread.join();
}

void Crew::guarded(const std::function<void()>& action) {
  try {
    action();
  } catch (...) {
    const std::lock_guard lock(mutex_);
    if (!error_) error_ = std::current_exception();
    stop_ = true;
  }
}

}  // namespace pydfo::detail
