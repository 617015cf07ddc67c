// The part of a batch that runs in vector lanes, behind an interface that names no vector type.
#pragma once

#include <memory>
#include <string_view>

#include "driver/tally.hpp"
#include "method/method.hpp"
#include "methods/maps/tuned/rules.hpp"
#include "numerics/aligned.hpp"

// Other compilers and processors get the portable kernel alone.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define PYDFO_WIDE_LANES
#endif

namespace pydfo::detail {

// Self-tuning maps that started together, each with the tally of its values. Lanes are numbered
// from 0, and `count` is how many of them are in use.
class LaneKernel {
 public:
  virtual ~LaneKernel() = default;

  // Starts afresh. Next, place() a problem in each lane.
  virtual void reset(const tuned::Rules& rules, Index count, bool has_budget) = 0;
  virtual void place(Index k, const Problem& problem) = 0;

  // Writes the free variable j of lane k's next point to columns[rows[j] * stride + k]. A kernel
  // reads and writes whole vectors, so each of its arrays must be an AlignedDoubles.
  virtual void write_points(Index count, const Index* rows, Index stride,
                            double* columns) const = 0;

  // Advances the lanes. alerts[k] becomes nonzero if lane k may have to stop, by its map's rule or
  // by its tally's verdict; the result says whether any did.
  virtual bool tell(Index count, const double* values, double* alerts) = 0;

  virtual Count sweeps() const = 0;
  virtual Status status(Index k) const = 0;  // As Method::status.
  virtual void estimate(Index k, Estimate& estimate) const = 0;
  // All but Tally::unbounded, and the lowest point in the free variables.
  virtual void read_tally(Index k, Tally& tally, double* best_point) const = 0;

  virtual void copy_lane(Index from, Index to) = 0;
};

std::unique_ptr<LaneKernel> make_portable_kernel();
std::unique_ptr<LaneKernel> make_avx2_kernel();
std::unique_ptr<LaneKernel> make_avx512_kernel();

// The kernels that this processor can run, the widest first, and last "none".
std::vector<std::string_view> lane_kernel_names();

// The widest kernel, or the one that the environment variable PYDFO_LANES names; null for "none".
std::unique_ptr<LaneKernel> make_lane_kernel();

}  // namespace pydfo::detail
