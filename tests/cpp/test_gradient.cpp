#include <array>
#include <cmath>
#include <limits>
#include <random>

#include "check.hpp"
#include "pydfo/gradient/gradient.hpp"

namespace {

using pydfo::GradientMethod;
using pydfo::Index;
using pydfo::Vector;
using pydfo::VectorView;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr GradientMethod kMethods[] = {GradientMethod::automatic, GradientMethod::casg,
                                       GradientMethod::forward,   GradientMethod::central,
                                       GradientMethod::adaptive,  GradientMethod::model};

double smooth(VectorView x) { return std::exp(x[0]) * x[1] + std::sin(x[2]); }
Vector slopes(VectorView x) { return {std::exp(x[0]) * x[1], std::exp(x[0]), std::cos(x[2])}; }

// Uniform noise of standard deviation 1.
struct Noise {
  double operator()() { return (static_cast<double>(bits()) / 0x1p32 - 0.5) * std::sqrt(12.0); }
  std::mt19937 bits{1};
};

}  // namespace

TEST_CASE("gradient of a lambda has ten digits") {
  const Vector x{0.5, 2, -1};
  const pydfo::GradientResult result = pydfo::gradient(smooth, x);
  for (Index i = 0; i < 3; ++i) CHECK_NEAR(result.df[i], slopes(x)[i], 1e-10);
  CHECK(result.fun == smooth(x));
}

TEST_CASE("jacobian takes a function that returns an array") {
  const auto both = [](VectorView x) { return std::array{x[0] * x[1], x[0] + 3 * x[1]}; };
  const pydfo::JacobianResult result = pydfo::jacobian(both, {2, 5});
  CHECK(result.df.rows() == 2 && result.df.cols() == 2);
  CHECK_NEAR(result.df(0, 0), 5, 1e-10);
  CHECK_NEAR(result.df(1, 1), 3, 1e-10);
  CHECK_THROWS_AS(pydfo::gradient(both, {2, 5}), std::invalid_argument);
}

TEST_CASE("estimate_noise of a lambda") {
  Noise noise;
  const auto result =
      pydfo::estimate_noise([&](VectorView x) { return smooth(x) + 1e-3 * noise(); }, {1, 1, 1});
  CHECK(result.random && result.noise > 5e-4 && result.noise < 2e-3);
}

TEST_CASE("differentiating by ask and tell is the same as by lambda") {
  const Vector x{0.5, 2, -1};
  pydfo::Differentiator work(x);
  CHECK_THROWS_AS(work.tell({}), std::invalid_argument);
  while (!work.done()) {
    const pydfo::MatrixView points = work.ask();
    Vector values;
    for (Index i = 0; i < points.rows(); ++i) values.push_back(smooth(points.row(i)));
    work.tell(values);
  }
  CHECK(pydfo::as_gradient(work.result()).df == pydfo::gradient(smooth, x).df);
  CHECK_THROWS_AS(work.tell({1.0}), std::invalid_argument);
}

TEST_CASE("a differentiation can be stopped after any round") {
  for (const GradientMethod method : kMethods) {
    for (int rounds = 0; rounds < 9; ++rounds) {
      pydfo::GradientOptions options;
      options.method = method;
      pydfo::Differentiator work({0.5, 2, -1}, options);
      pydfo::Count count = 0;
      for (int round = 0; round < rounds && !work.done(); ++round) {
        Vector values;
        for (Index i = 0; i < work.ask().rows(); ++i, ++count)
          values.push_back(smooth(work.ask().row(i)));
        work.tell(values);
      }
      work.stop();
      CHECK(work.done() && work.result().nfev == count);
    }
  }
}

TEST_CASE("every gradient method keeps to bounds and budget when evaluations fail") {
  Noise noise;
  for (const GradientMethod method : kMethods) {
    for (const pydfo::Count maxfev : {26, 60, 300}) {
      pydfo::GradientOptions options;
      options.method = method, options.maxfev = maxfev;
      options.lower = {0.5, 2, -2}, options.upper = {1, 2, -0.999};
      pydfo::Count count = 0;
      const auto fun = [&](VectorView x) {
        for (Index i = 0; i < 3; ++i) CHECK(options.lower[i] <= x[i] && x[i] <= options.upper[i]);
        return ++count % 11 == 0 ? kNaN : smooth(x) + 1e-8 * noise();
      };
      const Vector x{0.5, 2, -1};
      const pydfo::GradientResult result = pydfo::gradient(fun, x, options);
      CHECK(result.nfev == count && count <= maxfev && result.df[1] == 0);
      CHECK_NEAR(result.df[0], slopes(x)[0], 0.05);

      pydfo::GradientEstimator estimator(options);
      for (int call = 0; call < 8; ++call) CHECK(estimator(fun, x).nfev <= maxfev);
    }
  }
}

TEST_CASE("a gradient without finite values throws") {
  CHECK_THROWS_AS(pydfo::gradient([](VectorView) { return kNaN; }, {1.0}), std::domain_error);
}

TEST_CASE("the gradient estimator settles, in bounded memory") {
  Noise noise;
  pydfo::ModelSettings model;
  model.memory = 50;
  pydfo::GradientEstimator estimator({}, model);
  pydfo::Count late = 0;
  for (int call = 0; call < 40; ++call) {
    const Vector x{0.5 + 0.1 * noise(), 2 + 0.1 * noise(), -1 + 0.1 * noise()};
    const auto result = estimator([&](VectorView y) { return smooth(y) + 1e-6 * noise(); }, x);
    CHECK_NEAR(result.df[0], slopes(x)[0], 0.03);
    if (call >= 20) late += result.nfev;
  }
  CHECK(late <= 20 * 5);
  CHECK(estimator.points().rows() == 50 && estimator.values().size() == 50);
}
