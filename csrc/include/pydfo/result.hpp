// What a minimisation returns.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo {

// Why a run ended. The numbers are the same in Python and in C.
enum class Status {
  converged = 0,        // x is known to the tolerance.
  noise_limited = 1,    // Noise hides any further progress.
  maxfev = 2,           // The budget ran out while the method was still making progress.
  flat = 3,             // Every value was the same.
  unbounded = 4,        // The values fall without limit.
  no_finite_value = 5,  // Every evaluation failed.
  diverged = 6,         // The iteration left the finite numbers.
  stalled = 7,          // No progress for a long time, though the method has not converged.
  running = 8,          // The run has not ended.
  interrupted = 9,      // An exception or a signal ended it.
  uncertain = 10,       // The evidence does not support success.
  infeasible = 11,      // A constraint does not hold at x.
  callback = 99,        // The callback ended it.
};

inline bool is_success(Status status) {
  return status == Status::converged || status == Status::noise_limited;
}

// What happened, and what to do about it.
const char* message(Status status);

// Evaluations in the order they were asked for, one point per row.
struct History {
  Matrix x;
  Vector fun;
  // Each of these is empty if no evaluation had one. Otherwise a missing entry is -1, or NaN.
  std::vector<int> seed = {};
  Vector error = {};
  Matrix residuals = {};  // Those of a fit, whose `fun` and `error` speak of their cost.
  // The measured constraints, and the most by which one of them is broken.
  Matrix constraints = {};
  Vector maxcv = {};
};

// A structured binding of a History has two names: auto [x, fun] = result.history.
template <std::size_t K, class Same,
          class = std::enable_if_t<std::is_same_v<std::decay_t<Same>, History>>>
auto&& get(Same&& history) {
  if constexpr (K == 0) {
    return std::forward<Same>(history).x;
  } else {
    return std::forward<Same>(history).fun;
  }
}

// A quantity that the run could not estimate is NaN.
struct Result {
  Vector x;              // The estimate of the minimiser.
  Vector x_error;        // How well the noise lets each variable be known.
  double fun = 0;        // The estimate of the noise-free value at x.
  double fun_error = 0;  // Its standard error, widened where few repeats stand behind it.
  double noise = 0;      // The standard deviation of one evaluation near x.
  Count nfev = 0;
  Count nit = 0;
  Status status = Status::running;
  History history;  // Empty unless Options::history was set.
  // Whether the run was saved by a release whose method differs, and so went on from its estimate
  // and evaluations, with a method that started afresh.
  bool warm_start = false;
  // How much the level of the values changes per evaluation, if it was seen to; else 0. `fun` is
  // the level at the end.
  double drift = 0;
  // Empty, or what seems wrong with the objective's seeds or errors, or which constraint is broken.
  std::string warning = {};
  // The values of all constraints at x, their standard errors, and the most by which one is broken.
  Vector constraints = {}, constraints_error = {};
  double maxcv = 0;

  bool success() const { return is_success(status); }
};

}  // namespace pydfo

template <>
struct std::tuple_size<pydfo::History> : std::integral_constant<std::size_t, 2> {};
template <std::size_t K>
struct std::tuple_element<K, pydfo::History> {
  using type = std::conditional_t<K == 0, pydfo::Matrix, pydfo::Vector>;
};
