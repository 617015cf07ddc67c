// Self-tuning maps on loan from their drivers, which advance in step in vector lanes.
#pragma once

#include <memory>
#include <vector>

#include "batch/lane_kernel.hpp"
#include "batch/problems.hpp"
#include "driver/driver.hpp"
#include "methods/maps/tuned/method.hpp"

namespace pydfo::detail {

struct Run {
  Index problem;
  std::unique_ptr<Driver> driver;
};

class Lanes {
 public:
  explicit Lanes(const Problems& problems);

  // False if the batch has another method, or lanes are off.
  bool available() const { return kernel_ != nullptr; }
  // At most so many runs will be in lanes, which are now empty.
  void expect(Index count);

  // Takes the run, if its map is between sweeps and in step with the lanes.
  bool borrow(Run& run) { return kernel_ && (size() == 0 || between_sweeps()) && try_borrow(run); }
  // Takes a value for each lane, and moves the runs whose drivers are due to `others`. True if any.
  bool tell(const double* values, std::vector<Run>& others);
  void give_back_from(Index first, std::vector<Run>& others);

  Index size() const { return static_cast<Index>(lanes_.size()); }
  Index problem(Index k) const { return lanes_[k].run.problem; }
  bool between_sweeps() const { return begun_ == 0; }
  // In all variables, to columns[i * stride + k].
  void write_points(Index stride, double* columns) const;

 private:
  struct Lane {
    Run run;
    tuned::MovableMap* map;
    // Values of steps_: when it was borrowed, and from when on its driver is due. Two of those wait
    // for the end of a sweep, and the last call comes earlier by the length of that.
    Count since, due, look, last_call;
  };

  bool try_borrow(Run& run);
  void begin(const tuned::MovableMap& map, const Driver& driver);
  void give_back(Index k, std::vector<Run>& others);

  const Problems& problems_;
  std::unique_ptr<LaneKernel> kernel_;
  std::vector<Lane> lanes_;
  Index capacity_ = 0;
  std::vector<Index> free_;  // The same in all lanes.
  bool has_budget_ = false, must_clip_ = false;
  Count steps_ = 0, next_due_ = kUnlimited;
  Count begun_ = 0, period_ = 0;  // Steps of this sweep, and of the last.
  LaneState state_;
  AlignedDoubles alerts_;
};

}  // namespace pydfo::detail
