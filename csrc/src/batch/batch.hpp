// The two ways to run a batch. If one throws, every problem that had begun has its result so far.
#pragma once

#include "batch/problems.hpp"

namespace pydfo::detail {

// Group after group, on BatchOptions::threads threads.
void run_in_groups(Problems& problems, const PointObjective& objective);
void run_in_groups(Problems& problems, const BlockObjective& objective);

// One point of each running problem.
class Round {
 public:
  virtual ~Round() = default;
  // Where to write the points, one per row, of the problems `running`.
  virtual double* points(const std::vector<Index>& running) = 0;
  // Their values, in the same order, valid until the next call.
  virtual const double* evaluate() = 0;
  // Called now and then, so that it can throw to end the batch.
  virtual void poll() = 0;
};

// All problems at the same time, on the calling thread.
void run_together(Problems& problems, Round& round);

}  // namespace pydfo::detail
