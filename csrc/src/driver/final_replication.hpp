// The end of a run: evaluations at the method's estimate, which give `fun` and `fun_error`.
//
// Fresh values are used because the ones a method has seen are biased low: it went where they were.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "driver/gate.hpp"
#include "method/method.hpp"

namespace pydfo::detail {

inline constexpr Index kMostRepeats = 24;

// How many evaluations of a budget to hold back, while it is not known whether there is noise.
Index replication_reserve(Count maxfev, std::optional<double> noise);

// How much of that reserve is still needed when the search reaches it.
inline Count needed_reserve(Count reserve, const Estimate& estimate) {
  return estimate.randomness == Randomness::repeatable ? std::min<Count>(reserve, 1) : reserve;
}

// Whether the best point is to be repeated in place of the estimate, being plainly lower.
bool gives_way_to_best(const Estimate& estimate, const Tally& tally);

// What a search ends as, by the tally's verdict and the method's own status; or Status::running.
inline Status end_status(Status verdict, Status own, bool endless) {
  return verdict == Status::running || (verdict == Status::flat && endless) ? own : verdict;
}

// Whether a search that ended so has found something whose value is worth repeats.
inline bool deserves_replication(Status final_status) {
  return is_success(final_status) || final_status == Status::stalled;
}

// Lets `fill` do what Method::estimate does. Reuses the storage of `estimate`, so that a run can
// close without allocating.
template <class Fill>
void consult(const Fill& fill, const Problem& problem, Estimate& estimate) {
  Vector x = std::move(estimate.x), x_error = std::move(estimate.x_error);
  x = problem.x0;
  x_error.assign(problem.n, kNaN);
  estimate = Estimate{std::move(x), std::move(x_error)};
  fill(estimate);
  if (problem.noise == 0.0) estimate.randomness = Randomness::repeatable;
  if (!std::all_of(estimate.x.begin(), estimate.x.end(),
                   [](double v) { return std::isfinite(v); })) {
    estimate.x = problem.x0;
    estimate.binding = false;
  }
}

// The value that some repeats at one point stand for.
struct Level {
  double fun, fun_error, noise;
};

// `values` are finite, at least one and at most kMostRepeats. None is left out as an outlier.
Level summarize_repeats(VectorView values, const Estimate& estimate, std::optional<double> noise);

class FinalReplication {
 public:
  struct Plan {
    Index size = 0, most = 0;  // The size grows to `most` if the first repeats differ.
    Index issued = 0;
  };

  FinalReplication() { replicates_.reserve(kMostRepeats); }
  void restore(Plan plan, const Evaluations& replicates);
  // Takes these repeats, of another point, for the whole replication.
  void replace(VectorView values);
  void clear() { plan_ = {}, replicates_.reset(0); }

  // Plans the repeats, at most `room` of them. With `use_all` the budget has ended, and they were
  // held back for this.
  void begin(const Estimate& estimate, Count spent, Count room, bool use_all);

  bool begun() const { return plan_.size > 0; }
  bool can_issue() const { return plan_.issued < plan_.size; }
  void issue() { ++plan_.issued; }
  void record(const Evaluation& evaluation);
  bool answered() const { return replicates_.size() == plan_.size; }
  const Plan& plan() const { return plan_; }
  const Evaluations& replicates() const { return replicates_; }

  // What to report, from whatever is known so far.
  struct Conclusion {
    Level level;
    bool trust_estimate;  // If not, x is the best point.
  };
  Conclusion conclude(const Estimate& estimate, const Tally& tally, std::optional<double> noise,
                      bool ended) const;

  // Whether the lowest value would replace the estimate, and is plainly below its repeats.
  bool outdone(const Estimate& estimate, const Tally& tally, std::optional<double> noise) const;

  // Fills in x, x_error, fun, fun_error and noise accordingly.
  void report(const Estimate& estimate, const Gate& gate, std::optional<double> noise, bool ended,
              Result& result) const;

 private:
  Plan plan_;
  Evaluations replicates_;
};

}  // namespace pydfo::detail
