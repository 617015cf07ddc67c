#include <chrono>
#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "pydfo/residuals/batch.hpp"

namespace {

using namespace pydfo;

constexpr Index kFits = 75, kReadings = 5;

// The line 1 + problem * t at t = -2, ..., 2, plus errors that are orthogonal to every line.
double reading(Index problem, Index j) {
  constexpr double kErrors[] = {0.2, -0.1, -0.2, -0.1, 0.2};
  return static_cast<double>(1 + problem * (j - 2)) + kErrors[j];
}

void point_residuals(Index problem, VectorView x, double* residuals) {
  for (Index j = 0; j < kReadings; ++j) residuals[j] = x[0] + x[1] * (j - 2) - reading(problem, j);
}

void block_residuals(const Block& block) {
  for (Index j = 0; j < kReadings; ++j) {
    for (Index k = 0; k < block.size; ++k) {
      block.values[j * block.size + k] = block.x(0, k) + block.x(1, k) * (j - 2) - block.data(j, k);
    }
  }
}

const Matrix kStarts(kFits, 2);

}  // namespace

TEST_CASE("a batch of lines gets the textbook fits, by points and by blocks") {
  Matrix readings(kFits, kReadings);
  for (Index k = 0; k < kFits; ++k) {
    for (Index j = 0; j < kReadings; ++j) readings(k, j) = reading(k, j);
  }
  LeastSquaresBatchOptions options;
  options.data = readings, options.threads = 3, options.full_output = false;
  const auto points = least_squares_batch(point_residuals, kStarts, kReadings);
  const auto blocks = least_squares_batch(block_residuals, kStarts, kReadings, {}, options);
  CHECK(blocks.jac.rows() == 0 && blocks.cost == points.cost && blocks.nfev == points.nfev);
  const double variance = 0.14 / 3;
  for (Index k = 0; k < kFits; ++k) {
    CHECK(points.status[k] == Status::converged && !points.undetermined[2 * k + 1]);
    CHECK_NEAR(points.x(k, 0), 1, 1e-6);
    CHECK_NEAR(points.x(k, 1), k, 1e-6);
    CHECK_NEAR(points.fun(k, 0), -0.2, 1e-6);
    CHECK_NEAR(points.jac(k, 4 * 2 + 1), 2, 1e-4);
    CHECK_NEAR(points.covariance(k, 0), variance / 5, 1e-6);
    CHECK_NEAR(points.covariance(k, 3), variance / 10, 1e-6);
  }
}

TEST_CASE("every column of a block holds a point within its problem's bounds") {
  const Matrix lower(1, 2, {0, 0}), upper(1, 2, {0.5, 10}), starts(3, 2);
  LeastSquaresBatchOptions options;
  options.lower = lower, options.upper = upper;
  bool inside = true;
  const auto objective = [&](const Block& block) {
    for (Index k = 0; k < block.size; ++k) {
      const double a = block.x(0, k), b = block.x(1, k);
      inside &= block.problems[k] < 3 && a >= 0 && a <= 0.5 && b >= 0 && b <= 10;
      block.values[k] = a - 1, block.values[block.size + k] = b - block.problems[k];
    }
  };
  const auto result = least_squares_batch(objective, starts, 2, {Loss::soft_l1}, options);
  CHECK(inside && result.x(2, 0) == 0.5);
  CHECK_NEAR(result.x(2, 1), 2, 1e-4);
}

TEST_CASE("a batch of fits can be stopped, and passes on errors") {
  LeastSquaresBatchOptions options;
  options.should_stop = [] { return true; };
  const auto slow = [](Index problem, VectorView x, double* residuals) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    point_residuals(problem, x, residuals);
  };
  const auto result = least_squares_batch(slow, kStarts, kReadings, {}, options);
  CHECK(result.status[kFits - 1] == Status::interrupted && std::isnan(result.cost[kFits - 1]));

  const auto throwing = [](Index, VectorView, double*) { throw std::domain_error("no"); };
  CHECK_THROWS_AS(least_squares_batch(throwing, kStarts, 1), std::domain_error);
  CHECK_THROWS_AS(least_squares_batch(point_residuals, kStarts, 0), std::invalid_argument);
  options.noise = {0.1};
  CHECK_THROWS_AS(least_squares_batch(point_residuals, kStarts, kReadings, {}, options),
                  std::invalid_argument);
}
