#include <stdexcept>

#include "check.hpp"
#include "pydfo/optimizer.hpp"
#include "pydfo/simplex/global_model.hpp"
#include "pydfo/simplex/sample_set.hpp"

using namespace pydfo;
using namespace pydfo::simplex;

TEST_CASE("Hadamard transforms agree with the matrix") {
  for (const Index order : {1, 2, 12, 28, 36, 40, 52, 1904}) {
    const Hadamard hadamard(order);
    Vector x(order), column(order);
    x[order / 3] = 1;
    hadamard.multiply(x.data());
    hadamard.column(order / 3, column.data());
    CHECK(x == column);
    hadamard.multiply_transposed(x.data());
    Vector expected(order);
    expected[order / 3] = static_cast<double>(order);
    CHECK(x == expected);
  }
  CHECK(!Hadamard::available(92));
  CHECK_THROWS_AS(Hadamard(6), std::invalid_argument);
}

TEST_CASE("a sample set misses the gradient of a quadratic by exactly its bias") {
  for (const Index n : {1, 3, 12, 23, 1001}) {
    Vector curvatures(n), differences(n), s(n);
    for (Index i = 0; i < n; ++i) curvatures[i] = static_cast<double>(i * 7 % 11) - 2.5;
    const SampleSet set = SampleSet::from_diagonal(curvatures, 1e-4, 0.1);
    for (Index j = 0; j < n; ++j) {
      set.column(j, s.data());
      for (Index i = 0; i < n; ++i) differences[j] += s[i] * (3 + curvatures[i] * s[i] / 2);
    }
    const Vector gradient = set.gradient(differences), bias = set.bias();
    for (Index i = 0; i < n; ++i) CHECK_NEAR(gradient[i] - bias[i], 3, 1e-9);
  }
}

TEST_CASE("the loss from the factors is that of the dense set") {
  const Matrix hessian(3, 3, {4, 1, 0, 1, -2, 3, 0, 3, 50});
  const SampleSet set(hessian, 0.01, 0.5);
  CHECK_NEAR(set.loss() / expected_error(set.matrix(), hessian, 0.01), 1, 1e-12);
  CHECK_THROWS_AS(SampleSet(Matrix(2, 2, {1, 2, 3, 4}), 0.01, 1), std::invalid_argument);
  CHECK_THROWS_AS(set.gradient({1.0, 2.0}), std::invalid_argument);
}

TEST_CASE("in one variable the global model is the natural cubic spline") {
  // Through (-1, 1), (0, 0) and (1, 1) that is 1.5 x^2 - 0.5 |x|^3.
  const GlobalModel model(Matrix(4, 1, {-1, 0, 1, 1}), {1.0, 0.0, 0.5, 1.5});
  CHECK_NEAR(model({0.5}), 0.3125, 1e-12);
  CHECK_NEAR(model.gradient({0.5})[0], 1.125, 1e-12);
  CHECK_NEAR(model.hessian({0.0})(0, 0), 3, 1e-12);
}

TEST_CASE("L-BFGS finds a minimum on a face with every estimator") {
  using Gradient = LBFGS::Gradient;
  const auto valley = [](VectorView x) {
    return 100 * std::pow(x[1] - x[0] * x[0], 2) + std::pow(1 - x[0], 2);
  };
  Options options;
  options.lower = {-2, -2};
  options.upper = {0.5, 2};
  for (const Gradient gradient : {Gradient::casg, Gradient::forward, Gradient::central,
                                  Gradient::adaptive, Gradient::model}) {
    LBFGS settings;
    settings.gradient = gradient;
    const Result result = minimize(valley, {-1.2, 1.0}, settings, options);
    CHECK(result.success());
    CHECK_NEAR(result.x[0], 0.5, 1e-12);
    CHECK_NEAR(result.x[1], 0.25, 1e-6);
  }
}
