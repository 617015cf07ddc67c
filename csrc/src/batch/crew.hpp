// The threads of a batch.
#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <mutex>

#include "pydfo/batch.hpp"

namespace pydfo::detail {

// Threads that take problems from one queue until it is empty, or one of them fails.
class Crew {
 public:
  Crew(Index problems, const BatchOptions& options);

  // Runs `job` once on each thread, and then throws the first exception, if there was one.
  void run(const std::function<void()>& job);
  // Keeps the first exception for the calling thread, and stops the others.
  void guarded(const std::function<void()>& action);

  // How many problems a thread should have at once: `most`, or fewer in a small batch.
  Index share(Index most) const;
  // The next problems, from `first` up to `last`. There are none at the end, or after a stop.
  struct Range {
    Index first = 0, last = 0;
  };
  Range take(Index most);
  const std::atomic<bool>& stop() const { return stop_; }

 private:
  void run_threads(const std::function<void()>& job);

  const Index problems_, threads_;
  const std::function<bool()>& should_stop_;
  std::atomic<bool> stop_{false};
  std::mutex mutex_;
  std::exception_ptr error_;
  alignas(64) std::atomic<Index> next_{0};  // Away from stop_, which every thread keeps reading.
};

}  // namespace pydfo::detail
