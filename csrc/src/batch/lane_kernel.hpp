// The part of a batch that runs in vector lanes, behind an interface that names no vector type.
#pragma once

#include <memory>
#include <string_view>

#include "base/dispatch.hpp"
#include "batch/fit/algebra.hpp"
#include "driver/tally.hpp"
#include "method/method.hpp"
#include "methods/maps/tuned/rules.hpp"
#include "numerics/aligned.hpp"

namespace pydfo::detail {

// What goes into a lane and comes back.
struct LaneState {
  tuned::Transfer map;
  // The values must have varied. Only `best` and `latest` come back, and as `best_ticket` the step
  // of a new best value, or else -1.
  Tally tally;
  Vector best_point;  // In the free variables.
  double high = 0;    // The lane counts the values above this,
  Count highs = 0;    // from zero.
};

// Self-tuning maps at the same position, each with the tally of its values. Lanes are numbered from
// 0, and `count` is how many of them are in use.
class LaneKernel {
 public:
  virtual ~LaneKernel() = default;

  // Makes room for `count` lanes, which are all empty.
  virtual void reset(const tuned::Rules& rules, Index count, bool has_budget) = 0;
  // `position` is that of the lanes in use, if there are any.
  virtual void fill(Index k, const LaneState& state, tuned::Position position) = 0;
  virtual void read(Index k, LaneState& state) const = 0;
  virtual void copy_lane(Index from, Index to) = 0;

  // Writes the free variable j of lane k's next point to columns[rows[j] * stride + k]. A kernel
  // reads and writes whole vectors, so each of its arrays must be an AlignedDoubles.
  virtual void write_points(Index count, const Index* rows, Index stride,
                            double* columns) const = 0;

  // Advances the lanes by the step numbered `step`. alerts[k] becomes nonzero if lane k may have to
  // stop, by its map's rule or as unbounded; the result says whether any did.
  virtual bool tell(Index count, Count step, const double* values, double* alerts) = 0;

  virtual tuned::Position position() const = 0;
};

// What is compiled for one instruction set.
struct Kernels {
  std::unique_ptr<LaneKernel> map;  // Null for "none".
  std::unique_ptr<fit::Algebra> fit;
};

Kernels make_avx2_kernels();
Kernels make_avx512_kernels();

// The kernels that this processor can run, the widest first, and last "none".
std::vector<std::string_view> lane_kernel_names();

// The widest kernels, or those that the environment variable PYDFO_LANES names.
Kernels make_kernels();

}  // namespace pydfo::detail
