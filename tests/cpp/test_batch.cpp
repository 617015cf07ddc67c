#include <atomic>
#include <cstdlib>
#include <stdexcept>

#include "check.hpp"
#include "pydfo/batch.hpp"
#include "pydfo/optimizer.hpp"

namespace {

using namespace pydfo;

constexpr Index kProblems = 75, kVariables = 3;

double shift_of(Index problem) { return 0.03 * static_cast<double>(problem); }

// Least, at -1, where every variable is 1 + shift. It fails beyond a wall, and for one shift
// always.
double valley(VectorView x, double shift) {
  if (x[0] > 5 || shift == shift_of(7)) return NAN;
  const double a = x[0] - shift - 1, b = x[1] - x[0], c = x[2] - x[1];
  return a * a + 10 * b * b + c * c + c * c * c * c - 1;
}

double point_objective(Index problem, VectorView x) { return valley(x, shift_of(problem)); }

void block_objective(const Block& block) {
  for (Index k = 0; k < block.size; ++k) {
    block.values[k] = valley({block.x(0, k), block.x(1, k), block.x(2, k)}, block.data(0, k));
  }
}

struct Inputs {
  Matrix x0{kProblems, kVariables}, shifts{kProblems, 1};
  BatchOptions options;

  Inputs() {
    for (Index k = 0; k < kProblems; ++k) {
      shifts(k, 0) = shift_of(k);
      options.maxfev.push_back(1 + 9 * k);
    }
    options.data = shifts;
  }
};

void check_against_single_runs(const BatchResult& batch, const Inputs& inputs) {
  for (Index k = 0; k < kProblems; ++k) {
    Options options;
    options.maxfev = inputs.options.maxfev[k];
    const Result single = minimize([&](VectorView x) { return point_objective(k, x); },
                                   inputs.x0.row(k), NonCommutative{}, options);
    CHECK(batch.status[k] == single.status && batch.nfev[k] == single.nfev);
    for (Index i = 0; i < kVariables; ++i) CHECK(batch.x(k, i) == single.x[i]);
  }
  CHECK(batch.status[7] == Status::no_finite_value);
  CHECK_NEAR(batch.x(kProblems - 1, 2), 1 + shift_of(kProblems - 1), 1e-5);
}

void choose_lanes(const char* name) {
#ifdef _WIN32
  _putenv_s("PYDFO_LANES", name);
#else
  setenv("PYDFO_LANES", name, 1);
#endif
}

}  // namespace

TEST_CASE("a batch repeats the single runs on every path and any number of threads") {
  Inputs inputs;
  int paths = 0;
  for (const char* lanes : {"avx512", "avx2", "portable", "none"}) {
    choose_lanes(lanes);
    try {
      for (const Index threads : {1, 3}) {
        inputs.options.threads = threads;
        check_against_single_runs(
            minimize_batch(point_objective, inputs.x0, NonCommutative{}, inputs.options), inputs);
        check_against_single_runs(
            minimize_batch(block_objective, inputs.x0, NonCommutative{}, inputs.options), inputs);
      }
      ++paths;
    } catch (const std::invalid_argument&) {  // This processor lacks the instructions.
    }
  }
  choose_lanes("");
  CHECK(paths >= 2);
}

TEST_CASE("an exception on a thread reaches the caller of the batch") {
  Inputs inputs;
  inputs.options.threads = 2;
  const auto objective = [](Index problem, VectorView x) {
    if (problem == 40 && x[1] != 0) throw std::domain_error("no");
    return point_objective(problem, x);
  };
  CHECK_THROWS_AS(minimize_batch(objective, inputs.x0, NonCommutative{}, inputs.options),
                  std::domain_error);
}

TEST_CASE("a batch that is stopped has counted every evaluation") {
  Inputs inputs;
  std::atomic<Count> calls{0};
  inputs.options.threads = 2;
  inputs.options.maxfev = {Count{1} << 50};
  inputs.options.should_stop = [&] { return calls > 0; };
  NonCommutative endless;
  endless.tracking = true;
  const auto objective = [&](Index, VectorView x) { return ++calls, valley(x, 0); };
  const BatchResult result = minimize_batch(objective, inputs.x0, endless, inputs.options);
  Count counted = 0;
  for (Index k = 0; k < kProblems; ++k) {
    CHECK(result.status[k] == Status::interrupted);
    counted += result.nfev[k];
  }
  CHECK(counted == calls);
}

TEST_CASE("a batch refuses options of the wrong size") {
  Inputs inputs;
  inputs.options.tol = {1e-3, 1e-3};
  CHECK_THROWS_AS(minimize_batch(point_objective, inputs.x0, NonCommutative{}, inputs.options),
                  std::invalid_argument);
}
