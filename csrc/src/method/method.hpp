// What the driver and a method know of each other.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/archive.hpp"
#include "base/constants.hpp"
#include "numerics/samples.hpp"
#include "numerics/seeds.hpp"
#include "pydfo/result.hpp"

namespace pydfo::detail {

class FeasibleSet;

// What the scale search found about x0, so that a method need not measure it again.
struct Opening {
  bool known() const { return !repeats.empty(); }

  Vector repeats;  // Values at x0.
  double level = kNaN, noise = 0;
  // Per variable: a length whose effect is plain, and the change at t lengths as slope t + bend
  // t^2. Those two are NaN where a probe failed.
  Vector lengths, slopes, bends;
};

// A validated problem in its free variables: those with equal bounds are gone, and n >= 1.
struct Problem {
  Index n = 0;
  Vector x0, lower, upper;   // x0 is inside the bounds. Open ends are infinite.
  Vector scale;              // A first move per variable: positive, at most a quarter of the box.
  bool scale_given = false;  // If not, `scale` is a guess that may be off by orders of magnitude.
  bool bounded = false;      // Whether any bound is finite.
  std::optional<double> noise, tol;
  std::uint64_t seed = 0;
  bool seeded = false;      // Whether the objective takes seeds.
  bool random = false;      // Whether repeats are known to differ.
  Index dimension = 0;      // The user's number of variables, fixed ones included.
  std::vector<Index> free;  // Where each free variable stands among the user's.
  std::vector<char>
      logarithmic;  // Whether a variable is the logarithm of the user's. May be empty.
  Opening opening;
  std::shared_ptr<FeasibleSet> constraints;  // Null if there are only bounds.
};

inline constexpr Count kUnlimited = std::numeric_limits<Count>::max();

// The two values that are not numbers. Every non-finite value of the objective arrives as kFailed.
inline constexpr double kFailed = kInfinity;
inline constexpr double kUnanswered = kNaN;  // Only a method that learns() sees this one.

struct Demand {
  Index width = 1;               // How many points the caller can evaluate at the same time.
  Count remaining = kUnlimited;  // How many evaluations are left for the method; at least 1.
  // Points of earlier sets whose values are still to come, oldest first; null if there are none.
  const Matrix* pending = nullptr;
  // seeds[k] has never been used. Point k of the set may take it, and so may any later point.
  Seeds seeds = {};
};

// Points to evaluate together, in any order.
struct PointSet {
  Index size = 1;
  // Point after point, valid until tell(). Null makes the driver call Method::point instead.
  const double* points = nullptr;
  // A set of one point may promise that only `changed` entries, from `first_changed` on and
  // wrapping round, differ from the previous set's last point. The driver's work is then
  // O(changed).
  Index first_changed = 0;
  Index changed = -1;
};

enum class Randomness { unknown, repeatable, random };

// What a method believes so far. It leaves alone what it does not know.
struct Estimate {
  Vector x;        // Arrives with n entries; must be filled.
  Vector x_error;  // Arrives as n NaNs.
  double fun = kNaN, fun_error = kNaN;
  double noise = kNaN;       // Near x, rounding included; 0 for none.
  double noise_freedom = 0;  // Degrees of freedom behind `noise`, if it is random.
  Randomness randomness = Randomness::unknown;
  bool binding = false;  // Report x even if some sample is clearly lower.
  // The status if the budget ended now: converged or noise_limited once only polishing is left.
  Status verdict = Status::maxfev;
  double drift = 0;  // The change of the level per evaluation, if one has been seen.
};

// A method is a state machine on which ask and tell alternate.
//
// The driver clips points to the bounds, but a method has to know where it sampled and so clips
// them first. It also ends a run that is flat, unbounded or without a finite value, and finishes
// every run by evaluating the estimate, which gives `fun` and `fun_error`.
class Method {
 public:
  virtual ~Method() = default;

  // Begins afresh on the problem, which has changed. False if only a new object can.
  virtual bool restart() { return false; }

  virtual PointSet ask(Demand demand) = 0;

  // Point i of a set too large to store; valid until the next call. i only increases.
  virtual const double* point(Index /*i*/) { return nullptr; }

  // The seed of point i, if the problem is seeded. A point without one gets a seed of its own.
  virtual Count seed(Index /*i*/) const { return kNoSeed; }

  // The whole set, in its order. Unless the method learns(), a set that the budget cuts short is
  // never told.
  virtual void tell(const Evaluations& set) = 0;

  // May be called at any time, also before the first tell and between ask and tell.
  virtual void estimate(Estimate& estimate) const = 0;

  // The snapshot: all that the constructor does not rebuild from the settings and the problem.
  virtual void serialize(Archive& archive) = 0;
  // Names the snapshot's layout. Change it with what serialize() writes or what that means: a run
  // saved under another name then goes on from its record, so no old layout need be read.
  virtual std::string snapshot_version() const = 0;
  // Adds the evaluations that the method remembers, so that the record outlives the snapshot.
  virtual void recall(Samples& /*samples*/) const {}

  // A method that learns takes points it did not ask for, at any time, and sets that were closed
  // with some values kUnanswered. Those may arrive later through learn(), or never.
  virtual bool learns() const { return false; }
  virtual void learn(const double* /*x*/, const Evaluation& /*evaluation*/) {}

  // Between sets: whether it has nothing useful to ask until values that are out have come.
  virtual bool waits() const { return false; }

  // If a caller can wait: the share of a set that should have values before it asks for more. If
  // that is a part, the set is made as wide as the workers.
  virtual double quorum() const { return 0; }

  // Whether it makes use of every point that it learns, and not only of the best or the nearest.
  virtual bool remembers() const { return false; }

  // Whether it never stops by itself. Every other method must, when `remaining` is kUnlimited.
  virtual bool endless() const { return false; }

  // Whether it ends a run that stalls. Otherwise the driver does, by the age of the lowest value.
  virtual bool detects_stall() const { return false; }

  // The driver reserves room for this many values, so that asking need not allocate.
  virtual Index usual_set_size() const { return 1; }

  // Set by tell() or learn() and saved by the driver. The callback runs when `iterations` grows.
  Count iterations = 0;
  Status status = Status::running;
};

}  // namespace pydfo::detail
