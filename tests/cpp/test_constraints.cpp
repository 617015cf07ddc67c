// Constraints and whole numbers, from C++ and C.
#include <cmath>

#include "check.hpp"
#include "pydfo/pydfo.h"
#include "pydfo/pydfo.hpp"

using namespace pydfo;

namespace {

const Vector kStart = {4, 4};

// With x y >= 5, x + y <= 9 and x whole, the point nearest the origin is (2, 2.5).
Evaluation plant(VectorView x) {
  Evaluation evaluation(x[0] * x[0] + x[1] * x[1]);
  evaluation.constraints = {x[0] * x[1]};
  return evaluation;
}

Options limited() {
  Options options;
  options.constraints.linear = Matrix(1, 2);
  options.constraints.linear(0, 0) = options.constraints.linear(0, 1) = 1;
  options.constraints.linear_limits = {{-INFINITY}, {9}};
  options.constraints.measured = {{5}, {INFINITY}};
  options.constraints.integrality = {true, false};
  return options;
}

bool near(double a, double b) { return std::abs(a - b) < 1e-5; }

}  // namespace

TEST_CASE("a constrained run is the same when it is saved at every step") {
  const Result whole = minimize(plant, kStart, Auto(), limited());
  CHECK(whole.success() && whole.x[0] == 2 && near(whole.x[1], 2.5));
  CHECK(near(whole.constraints[0], 4.5) && near(whole.constraints[1], 5) && whole.maxcv < 1e-5);
  Optimizer optimizer(kStart, Auto(), limited());
  while (!optimizer.done()) {
    const VectorView x = optimizer.ask();
    CHECK(x[0] == std::round(x[0]) && x[0] + x[1] <= 9 + 1e-12);
    optimizer.tell(plant(x));
    optimizer = Optimizer::load(optimizer.save());
  }
  CHECK(optimizer.result().x == whole.x);
}

TEST_CASE("an exact constraint holds at every point of a fit") {
  Options options;
  options.constraints.exact = [](VectorView x) { return Vector{x[0] * x[0] + x[1] * x[1]}; };
  options.constraints.exact_limits = {{-INFINITY}, {1}};
  const auto misses = [](VectorView x) {
    CHECK(x[0] * x[0] + x[1] * x[1] <= 1);
    return Vector{x[0] - 3, x[1] - 4};
  };
  const LeastSquaresResult fit = least_squares(misses, Vector{0.1, 0.1}, {}, options);
  CHECK(fit.success() && std::abs(fit.x[0] - 0.6) < 1e-3 && near(fit.cost, 8));
}

TEST_CASE("other methods refuse constraints, and a value must come with its measured ones") {
  CHECK_THROWS_AS(Optimizer(kStart, NonCommutative(), limited()), std::invalid_argument);
  Optimizer optimizer(kStart, Auto(), limited());
  optimizer.ask();
  CHECK_THROWS_AS(optimizer.tell(1.0), std::invalid_argument);
}

TEST_CASE("constraints from C") {
  const double sum[] = {1, 1}, open[] = {-INFINITY, INFINITY}, limits[] = {9, 5};
  const int whole[] = {1, 0};
  pydfo_constraints given = {};
  given.linear = given.measured = 1, given.matrix = sum, given.integrality = whole;
  given.linear_lower = open, given.linear_upper = limits;
  given.measured_lower = limits + 1, given.measured_upper = open + 1;
  pydfo_optimizer* run = pydfo_create_constrained(nullptr, 1, 0, 2, kStart.data(), nullptr, &given);
  double x[2], values[2], maxcv = NAN;
  while (pydfo_ask(run, x) == PYDFO_OK) {
    const Evaluation found = plant({x, 2});
    pydfo_tell_with_constraints(run, 1, &found.value, NAN, found.constraints.data());
  }
  CHECK(pydfo_get_constraints(run, values, nullptr, &maxcv) == PYDFO_OK);
  CHECK(near(values[0], 4.5) && near(values[1], 5) && maxcv < 1e-5);
  pydfo_destroy(run);
}
