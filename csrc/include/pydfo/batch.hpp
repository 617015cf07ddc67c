// Many small minimisations at once.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "pydfo/options.hpp"
#include "pydfo/result.hpp"
#include "pydfo/types.hpp"

namespace pydfo {

// The fields up to `seed` mean what they do in Options. Each is empty, or has one row or entry that
// all problems share, or has one per problem. What the views refer to must outlive the call.
struct BatchOptions {
  MatrixView lower, upper, scale;
  std::vector<Count> maxfev;
  Vector tol, noise;
  std::uint64_t seed = 0;  // The same for every problem.

  MatrixView data;    // Empty, or a row per problem, which a block objective gets beside its point.
  Index threads = 1;  // With more than one, the objective is called from several at once.
  // If set, the calling thread asks this 20 times a second while others work. True ends the batch,
  // and the problems that have not ended get Status::interrupted.
  std::function<bool()> should_stop;
};

// The fields of Result, with a row or an entry per problem.
struct BatchResult {
  Matrix x, x_error;
  Vector fun, fun_error, noise;
  std::vector<Count> nfev, nit;
  std::vector<Status> status;
  Vector drift;
};

// One point of each of some running problems. They stand in columns, so that a loop over k
// vectorises.
struct Block {
  Index size = 0;
  const Index* problems = nullptr;  // Column k belongs to the problem problems[k].
  MatrixView x;                     // x(i, k) is variable i.
  MatrixView data;                  // data(j, k) is BatchOptions::data(problems[k], j).
  double* values = nullptr;         // The objective sets values[k].
};

using PointObjective = std::function<double(Index problem, VectorView x)>;
using BlockObjective = std::function<void(const Block& block)>;

// Minimises one problem per row of x0. Each gets the result that minimize() would give it alone.
//
// A bad argument throws std::invalid_argument before anything is evaluated. NaN or an infinity
// reports a failed evaluation; an exception from the objective ends the batch and is thrown again.
BatchResult minimize_batch(const PointObjective& objective, MatrixView x0,
                           const MethodSettings& method = NonCommutative{},
                           const BatchOptions& options = {});
BatchResult minimize_batch(const BlockObjective& objective, MatrixView x0,
                           const MethodSettings& method = NonCommutative{},
                           const BatchOptions& options = {});

}  // namespace pydfo
