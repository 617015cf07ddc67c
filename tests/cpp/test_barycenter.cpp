#include <cmath>
#include <limits>
#include <stdexcept>

#include "check.hpp"
#include "pydfo/barycenter/estimate.hpp"
#include "pydfo/optimizer.hpp"

namespace {

using namespace pydfo;
using barycenter::Barycenter;

// Many minima, the lowest at all ones.
double rippled(VectorView x) {
  double sum = 0;
  for (double entry : x) sum += (entry - 1) * (entry - 1) + 2 - 2 * std::cos(6 * (entry - 1));
  return sum;
}

// Steps a whole run, with noise and failures, and returns the allocations made on the way.
Count allocations_of(const BarycenterSearch& settings, Index n, double noise, bool reload = false) {
  Options options;
  options.maxfev = 6000;
  options.lower.assign(n, -5);
  options.upper.assign(n, 5);
  Optimizer optimizer(Vector(n, 4.0), settings, options);
  if (reload) optimizer = Optimizer::load(optimizer.save());
  const Count before = check::allocations();
  for (int k = 0; !optimizer.done(); ++k) {
    const double value = rippled(optimizer.ask()) + noise * std::sin(1e3 * k * k);
    optimizer.tell(k % 37 == 36 ? std::numeric_limits<double>::quiet_NaN() : value);
  }
  return check::allocations() - before;
}

}  // namespace

TEST_CASE("the barycenter of any number of rows is the weighted mean") {
  for (Index n : {1, 3, 10, 32, 40}) {
    for (Index rows : {1, 5, 256, 515, 1000}) {
      Matrix points(rows, n);
      Vector values(rows), sum(n);
      double mass = 0;
      for (Index i = 0; i < rows; ++i) {
        values[i] = std::sin(3.0 * i);
        mass += std::exp(-2 * values[i]);
        for (Index j = 0; j < n; ++j) {
          sum[j] += std::exp(-2 * values[i]) * (points(i, j) = std::cos(i + 7.0 * j));
        }
      }
      const Vector x = barycenter::estimate(points, values, 2);
      for (Index j = 0; j < n; ++j) CHECK_NEAR(x[j], sum[j] / mass, 1e-13);
    }
  }
}

TEST_CASE("a barycenter merges, copies, saves and refuses") {
  Barycenter left(std::log(3.0)), right = left;
  CHECK_THROWS_AS(left.x(), std::invalid_argument);
  left.add({0.0, 8.0}, 1e6);
  right.add({4.0, 0.0}, 1e6 + 1);
  left.merge(Barycenter::load(right.save()));
  CHECK_NEAR(left.x()[0], 1, 1e-14);
  CHECK_NEAR(left.x()[1], 6, 1e-14);
  CHECK_THROWS_AS(left.merge(Barycenter(1)), std::invalid_argument);
  CHECK_THROWS_AS(left.add({1.0}, 0.0), std::invalid_argument);

  const Count before = check::allocations();
  left.add({1.0, 1.0}, 0.0);
  left.merge(right);
  CHECK(check::allocations() == before);
}

TEST_CASE("noise moments of two equal weights") {
  const auto moments = barycenter::noise_moments(Matrix(2, 1, {-1, 1}), {3.0, 3.0}, 2, 0.1);
  CHECK_NEAR(moments.mean[0], 0, 1e-15);
  CHECK_NEAR(moments.covariance(0, 0), 0.02, 1e-15);
}

TEST_CASE("the barycenter search restarts its way out of a local minimum") {
  Options options;
  options.maxfev = 6000;
  options.scale.assign(3, 0.1);
  BarycenterSearch local;
  local.restarts = 0;
  CHECK(minimize(rippled, {4.0, 4.0, 4.0}, local, options).fun > 10);
  CHECK(minimize(rippled, {4.0, 4.0, 4.0}, BarycenterSearch{}, options).fun < 1e-12);
}

TEST_CASE("the barycenter search does not allocate in ask and tell") {
  BarycenterSearch paper, cautious;
  paper.nu = {2, 1};
  paper.covariance = Matrix(2, 2, {1, 0.5, 0.5, 1});
  paper.momentum = 0.5;
  cautious.max_step = {0.5};
  cautious.forgetting = 0.99;
  cautious.mixture = paper.mixture = {{0.1, 10}};
  CHECK(allocations_of(paper, 2, 0.1) == 0);
  CHECK(allocations_of(cautious, 3, 0.1) == 0);
  CHECK(allocations_of({}, 3, 0.1, true) == 0);
  for (Index n : {1, 3, 10, 130}) {
    CHECK(allocations_of({}, n, 0) == 0);
    CHECK(allocations_of({}, n, 0.1) == 0);
  }
}
