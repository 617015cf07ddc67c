// Seeds and stated errors, from C++ and C.
#include <cstring>
#include <random>

#include "check.hpp"
#include "pydfo/gradient/gradient.hpp"
#include "pydfo/pydfo.h"
#include "pydfo/pydfo.hpp"

using namespace pydfo;

namespace {

const Vector kStart = {4, -2};

double centred(std::minstd_rand& engine) {
  return engine() / static_cast<double>(engine.max()) - 0.5;
}

// Each seed has its minimum elsewhere. The mean is |x - 1|^2 + n / 12.
double simulation(VectorView x, int seed) {
  std::minstd_rand engine(static_cast<unsigned>(seed) + 1);
  double sum = 0;
  for (double entry : x) {
    const double away = entry - 1 - centred(engine);
    sum += away * away;
  }
  return sum;
}

Options seeded(Count maxfev) {
  Options options;
  options.maxfev = maxfev, options.seed = 7, options.seeded = true;
  return options;
}

}  // namespace

TEST_CASE("a seeded run finds the mean's minimum, and is the same by every way in") {
  const Result whole = minimize(simulation, kStart, Auto(), seeded(1000));
  CHECK(whole.success() && whole.warning.empty());
  for (double entry : whole.x) CHECK_NEAR(entry, 1, 0.08);
  CHECK_NEAR(whole.fun, 2.0 / 12, 3 * whole.fun_error);

  Optimizer optimizer(kStart, Auto(), seeded(1000));
  while (!optimizer.done()) {
    const auto [x, seed] = optimizer.ask_seeded();
    optimizer.tell(simulation(x, seed));
  }
  CHECK(optimizer.x() == whole.x);

  pydfo_options options = pydfo_default_options();
  options.maxfev = 1000, options.seed = 7;
  pydfo_optimizer* handle = pydfo_create_seeded("auto", 2, kStart.data(), &options);
  Vector x(2);
  int32_t seed;
  CHECK(pydfo_ask(handle, x.data()) == PYDFO_ERROR);
  CHECK(pydfo_ask_seeded(handle, x.data(), nullptr) == PYDFO_ERROR);
  while (pydfo_ask_seeded(handle, x.data(), &seed) == PYDFO_OK)
    pydfo_tell(handle, simulation(x, seed));
  CHECK(pydfo_get_result(handle, x.data(), nullptr, nullptr) == PYDFO_OK && x == whole.x);
  pydfo_destroy(handle);
}

TEST_CASE("the objective and the options must agree on seeds") {
  const auto plain = [](VectorView x) { return x[0]; };
  CHECK_THROWS_AS(minimize(plain, kStart, Auto(), seeded(100)), std::logic_error);
  CHECK_THROWS_AS(minimize(simulation, kStart), std::logic_error);
  GradientOptions options;
  CHECK_THROWS_AS(gradient(simulation, kStart, options), std::invalid_argument);
  options.seeded = true;
  CHECK_THROWS_AS(gradient(plain, kStart, options), std::invalid_argument);
  CHECK_THROWS_AS(NoiseEstimator(kStart, options), std::invalid_argument);
  CHECK_THROWS_AS(GradientEstimator(options), std::invalid_argument);
}

TEST_CASE("a seeded gradient is that of the mean") {
  GradientOptions options;
  options.seeded = true, options.maxfev = 2000;
  const GradientResult result = gradient(simulation, kStart, options);
  for (Index i = 0; i < 2; ++i) {
    CHECK_NEAR(result.df[i], 2 * (kStart[i] - 1), 3 * result.error[i]);
    CHECK(result.error[i] < 0.06);
  }
}

TEST_CASE("stated errors are kept, checked, and refused if they cannot be errors") {
  std::minstd_rand engine(1);
  const auto measure = [&](VectorView x) {
    return x[0] * x[0] + x[1] * x[1] + 0.01 * centred(engine);
  };
  Options options;
  options.maxfev = 300, options.history = true;
  const double error = 0.01 / std::sqrt(12.0);
  const Result honest = minimize([&](VectorView x) { return Evaluation(measure(x), error); },
                                 kStart, Auto(), options);
  CHECK(honest.warning.empty() && honest.history.error == Vector(300, error));
  CHECK_NEAR(honest.noise, error, 1e-12);

  pydfo_optimizer* handle = pydfo_create("auto", 2, kStart.data(), nullptr);
  Vector x(2);
  CHECK(pydfo_ask(handle, x.data()) == PYDFO_OK);
  CHECK(pydfo_tell_with_error(handle, 1, -1) == PYDFO_ERROR &&
        std::strstr(pydfo_last_error(), "error is -1"));
  do {
    pydfo_tell_with_error(handle, measure(x), error / 1000);
  } while (pydfo_ask(handle, x.data()) == PYDFO_OK);
  CHECK(std::strstr(pydfo_get_warning(handle), "too small"));
  pydfo_destroy(handle);
}
