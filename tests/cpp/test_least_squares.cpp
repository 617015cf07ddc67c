// Fits, from C++ and C.
#include <array>
#include <cmath>

#include "check.hpp"
#include "pydfo/pydfo.h"
#include "pydfo/pydfo.hpp"

using namespace pydfo;

namespace {

const Vector kStart = {3, 3};

// The line through (0, 1), (1, 2) and (2, 4) is 5/6 + 3/2 t, and misses by 1/6 in all squares.
std::array<double, 3> line(VectorView x) {
  return {x[0] - 1, x[0] + x[1] - 2, x[0] + 2 * x[1] - 4};
}

bool near(double a, double b) { return std::abs(a - b) < 1e-6; }

}  // namespace

TEST_CASE("a fit has the answer and the covariance of the normal equations") {
  const LeastSquaresResult fit = least_squares(line, kStart);
  CHECK(fit.success() && near(fit.x[0], 5 / 6.0) && near(fit.x[1], 1.5) &&
        near(fit.cost, 1 / 12.0));
  CHECK(near(fit.jac(2, 1), 2) && near(fit.fun[1], 1 / 3.0) && !fit.undetermined[0]);
  CHECK(near(fit.covariance(0, 0), 5 / 36.0) && near(fit.covariance(0, 1), -1 / 12.0));
}

TEST_CASE("a seeded fit is the same when it is saved at every step") {
  const auto shaken = [](VectorView x, int seed) {
    Residuals residuals(line(x));
    for (int j = 0; j < 3; ++j) residuals.values[j] += 0.01 * ((seed >> 4 * j) % 16 - 7.5);
    return residuals;
  };
  Options options;
  options.maxfev = 120, options.seeded = options.history = true;
  const LeastSquaresResult whole = least_squares(shaken, kStart, {Loss::huber, 2}, options);
  CHECK(std::abs(whole.x[1] - 1.5) < 0.02 && whole.history.residuals.rows() == 120);
  Optimizer optimizer(kStart, LeastSquares{Loss::huber, 2}, options);
  while (!optimizer.done()) {
    const SeededPoint point = optimizer.ask_seeded();
    optimizer.tell(shaken(point.x, point.seed));
    optimizer = Optimizer::load(optimizer.save());
  }
  CHECK(optimizer.least_squares_result().x == whole.x && optimizer.result().fun == whole.cost);
}

TEST_CASE("many variables, and a failure now and then") {
  int calls = 0;
  const auto chain = [&](VectorView x) {
    Vector residuals(x.begin(), x.end());
    for (Index i = 0; i < x.size(); ++i) residuals[i] += 0.1 * std::sin(x[(i + 1) % x.size()]);
    return ++calls % 97 == 0 ? Vector{NAN} : residuals;
  };
  const LeastSquaresResult fit = least_squares(chain, Vector(70, 1));
  CHECK(fit.success() && fit.cost < 1e-14);
}

TEST_CASE("a value is not taken for residuals, nor residuals for a value") {
  Optimizer fit(kStart, LeastSquares{}), plain(kStart);
  fit.ask(), plain.ask();
  CHECK_THROWS_AS(fit.tell(1.0), std::invalid_argument);
  CHECK_THROWS_AS(fit.tell(Residuals(Vector{})), std::invalid_argument);
  CHECK_THROWS_AS(plain.tell(Residuals({1.0})), std::invalid_argument);
  CHECK_THROWS_AS(plain.least_squares_result(), std::logic_error);
  fit.tell(NAN);
  CHECK(fit.least_squares_result().nfev == 1 && fit.least_squares_result().fun.empty());
}

TEST_CASE("a fit from C") {
  CHECK(!pydfo_create_least_squares("l2", 1, 0, 2, kStart.data(), nullptr));
  pydfo_optimizer* fit = pydfo_create_least_squares("linear", 1, 0, 2, kStart.data(), nullptr);
  double x[2], jacobian[6], covariance[4];
  while (pydfo_ask(fit, x) == PYDFO_OK) pydfo_tell_residuals(fit, 3, line({x, 2}).data(), NAN);
  pydfo_result result;
  CHECK(pydfo_get_result(fit, x, nullptr, &result) == PYDFO_OK && near(result.fun, 1 / 12.0));
  CHECK(pydfo_get_fit(fit, 2, nullptr, nullptr, jacobian, nullptr) == PYDFO_ERROR);
  CHECK(pydfo_get_fit(fit, 3, nullptr, nullptr, jacobian, covariance) == PYDFO_OK);
  CHECK(near(jacobian[5], 2) && near(covariance[3], 1 / 12.0));
  pydfo_destroy(fit);
}
