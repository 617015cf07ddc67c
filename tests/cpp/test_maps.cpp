#include <cmath>
#include <stdexcept>

#include "check.hpp"
#include "pydfo/optimizer.hpp"

namespace {

using namespace pydfo;

double bowl(VectorView x) { return (x[0] - 1) * (x[0] - 1) + (x[1] - 2) * (x[1] - 2); }

// The largest error in T(W) = target, by the double sum (13), and in W 1 = 0.
double defect(const Matrix& w, const Matrix& target, MapWeights alpha) {
  const double squared_sum = (alpha.first + alpha.second) * (alpha.first + alpha.second);
  double worst = 0;
  for (Index p = 0; p < w.rows(); ++p) {
    for (Index q = 0; q < w.rows(); ++q) {
      double area = 0, before = 0;
      for (Index i = 0; i < w.cols(); before += w(q, i++)) {
        area += w(p, i) * (alpha.second * w(q, i) + squared_sum * before);
      }
      worst = std::max({worst, std::abs(area - target(p, q)), std::abs(before)});
    }
  }
  return worst;
}

}  // namespace

TEST_CASE("sequences reach skew, normal, real and rank-deficient targets") {
  for (Index n = 1; n <= 5; ++n) {
    const Matrix full = maps::target(maps::sinusoidal(), n);
    const Matrix deficient = maps::target(maps::sinusoidal(), n, maps::minimal_coupling(n));
    const Matrix normal = maps::target(maps::circular(), n);
    for (const double sigma : {0.1, 1.0, 2.0, 5.0}) {
      CHECK(defect(maps::exploration_sequence(full, {sigma}), full, kHeun) < 1e-11);
      CHECK(defect(maps::exploration_sequence(deficient, {sigma}), deficient, kHeun) < 1e-11);
    }
    CHECK(maps::shortest_period(full) == 2 * n + 1);
    CHECK(defect(maps::coordinate_sequence(n), full, kHeun) == 0);
    CHECK(defect(maps::optimal_sequence(full, 20), full, kHeun) < 1e-12);
    CHECK(defect(maps::exploration_sequence(normal, {}, kEuler), normal, kEuler) < 1e-12);
  }
  for (const Matrix& target : {Matrix(2, 2, {-1, 0, 0, 0}), Matrix(2, 2)}) {
    CHECK(defect(maps::exploration_sequence(target, {}, kEuler), target, kEuler) < 1e-14);
  }
  CHECK(maps::shortest_period(Matrix(2, 2), {1.0}) == 1);
  CHECK_THROWS_AS(maps::exploration_sequence(Matrix(2, 2, {1, 0, 0, 1})), std::invalid_argument);
}

TEST_CASE("a stream writes any column of a huge period without allocating") {
  const maps::StreamedSequence stream(maps::target(maps::sinusoidal(), 1), {1e-6});
  double column[2];
  const auto before = check::allocations();
  stream.columns(stream.period() - 1, 1, column);
  CHECK(check::allocations() == before);
  // The steps of a regular polygon of area 1.
  CHECK_NEAR(std::hypot(column[0], column[1]) * stream.period(), 2 * std::sqrt(M_PI), 1e-4);
  CHECK_THROWS_AS(stream.columns(stream.period(), 1, column), std::invalid_argument);
}

TEST_CASE("g is derived from f through its zeros") {
  maps::Generators pair = maps::custom([](double z) { return std::cos(z); });
  pair.origin = 0;
  const Matrix values = maps::evaluate(pair, {-20.0, M_PI / 2, 7.0});
  CHECK_NEAR(values(1, 0), std::sin(20.0), 1e-10);
  CHECK_NEAR(values(1, 1), -1, 1e-10);
  CHECK_NEAR(values(1, 2), -std::sin(7.0), 1e-10);
}

TEST_CASE("the paper's iteration converges without allocating, from every kind of sequence") {
  const Matrix target = maps::target(maps::sinusoidal(), 2);
  NonCommutative coordinate{0.05}, stored{0.05}, streamed{0.05};
  stored.sequence = maps::exploration_sequence(target, {1.0});
  streamed.sequence = maps::StreamedSequence(target, {0.1});
  Options options;
  options.lower = {-1, -1}, options.upper = {3, 1.5};
  options.maxfev = 300'000;
  for (const NonCommutative& settings : {coordinate, stored, streamed}) {
    Optimizer optimizer({0.0, 1.0}, settings, options);
    const auto before = check::allocations();
    for (int k = 1; !optimizer.done(); ++k) {
      const double value = bowl(optimizer.ask());
      optimizer.tell(k > 100 && k < 120 ? NAN : value);
    }
    CHECK(check::allocations() == before);
    CHECK_NEAR(optimizer.result().x[0], 1, std::sqrt(0.05) / 2);  // The filter's bias.
    CHECK_NEAR(optimizer.result().x[1], 1.5, 0.04);
  }
}
