// The C++ and C ways in, and saved state, for every method.
#include <algorithm>
#include <cstring>
#include <random>
#include <string>

#include "check.hpp"
#include "pydfo/pydfo.h"
#include "pydfo/pydfo.hpp"

using namespace pydfo;

namespace {

const std::pair<const char*, MethodSettings> kMethods[] = {{"auto", Auto()},
                                                           {"noncommutative", NonCommutative()},
                                                           {"lbfgs", LBFGS()},
                                                           {"barycenter", BarycenterSearch()}};
const Vector kStart = {0.2, -0.5, 0.6};

double bowl(VectorView x) {
  double sum = 0;
  for (double entry : x) sum += (entry - 1) * (entry - 1);
  return sum;
}

Options budget(Count maxfev) {
  Options options;
  options.maxfev = maxfev;
  options.seed = 7;
  return options;
}

void step(Optimizer& optimizer, int count, double noise = 0) {
  std::mt19937 random(3);
  std::normal_distribution<double> normal;
  while (count-- > 0 && !optimizer.done()) {
    optimizer.tell(bowl(optimizer.ask()) + noise * normal(random));
  }
}

// Makes the checksum of altered state right again, so that the checks behind it are reached.
void reseal(std::string& bytes) {
  std::uint64_t sum = 0, word;
  for (std::size_t offset = 0; offset + 8 < bytes.size(); offset += 8) {
    std::memcpy(&word, &bytes[offset], 8);
    sum = (sum ^ word) * 0x9e3779b97f4a7c15;
    sum ^= sum >> 32;
  }
  std::memcpy(&bytes[bytes.size() - 8], &sum, 8);
}

}  // namespace

TEST_CASE("minimize finds the minimum of a lambda with every method") {
  for (const auto& [name, method] : kMethods) {
    const Result result = minimize([](VectorView x) { return bowl(x); }, {0.2, -0.5, 0.6}, method);
    CHECK(result.success());
    for (double entry : result.x) CHECK_NEAR(entry, 1, 1e-4);
    CHECK(result.fun == bowl(result.x));
  }
}

TEST_CASE("minimize, ask and tell, a copy and the C interface give one run") {
  for (const auto& [name, method] : kMethods) {
    const Result whole = minimize(bowl, kStart, method, budget(80));

    Optimizer original(kStart, method, budget(80));
    step(original, 17);
    Optimizer copy = original;
    step(copy, 80);
    CHECK(copy.done() && copy.x() == whole.x);
    CHECK(original.result().nfev == 17);

    pydfo_options options = pydfo_default_options();
    options.maxfev = 80;
    options.seed = 7;
    Vector x(3);
    pydfo_optimizer* optimizer = pydfo_create(name, 3, kStart.data(), &options);
    while (pydfo_ask(optimizer, x.data()) == PYDFO_OK) pydfo_tell(optimizer, bowl(x));
    pydfo_result result;
    CHECK(pydfo_get_result(optimizer, x.data(), nullptr, &result) == PYDFO_OK);
    CHECK(x == whole.x && result.nfev == whole.nfev && result.fun == whole.fun);
    pydfo_destroy(optimizer);
  }
}

TEST_CASE("the C interface reports a drift") {
  pydfo_optimizer* optimizer = pydfo_create("auto", 3, kStart.data(), nullptr);
  std::mt19937 engine(1);
  Vector x(3);
  double level = 0, drift = 1;
  CHECK(pydfo_get_drift(optimizer, &drift) == PYDFO_OK && drift == 0);
  while (pydfo_ask(optimizer, x.data()) == PYDFO_OK) {
    pydfo_tell(optimizer, bowl(x) + 0.02 * engine() / engine.max() + (level -= 0.002));
  }
  CHECK(pydfo_get_drift(optimizer, &drift) == PYDFO_OK);
  CHECK_NEAR(drift, -0.002, 0.0005);
  CHECK(pydfo_get_drift(optimizer, nullptr) == PYDFO_ERROR);
  pydfo_destroy(optimizer);
}

TEST_CASE("bad arguments and calls out of turn throw") {
  Options crossed;
  crossed.lower = {0, 0, 2};
  crossed.upper = {1, 1, 1};
  CHECK_THROWS_AS(Optimizer(kStart, Auto(), crossed), std::invalid_argument);
  CHECK_THROWS_AS(Optimizer(Vector()), std::invalid_argument);
  CHECK_THROWS_AS(Optimizer(kStart, Auto(), budget(0)), std::invalid_argument);
  CHECK_THROWS_AS(Optimizer(kStart).tell(1.0), std::logic_error);
  CHECK_THROWS_AS(Optimizer(kStart).ask(0), std::invalid_argument);
  CHECK_THROWS_AS(Optimizer(kStart).tell({1.0, 2.0}, 1.0), std::invalid_argument);
  NonCommutative endless;
  endless.tracking = true;
  CHECK_THROWS_AS(minimize(bowl, kStart, endless), std::invalid_argument);
}

TEST_CASE("the C interface turns every error into a code and a message") {
  const auto mentions = [](const char* word) { return std::strstr(pydfo_last_error(), word); };
  const double not_a_number = std::nan("");
  CHECK(!pydfo_create("simplex", 3, kStart.data(), nullptr) && mentions("barycenter"));
  CHECK(!pydfo_create(nullptr, 3, kStart.data(), nullptr) && mentions("method"));
  CHECK(!pydfo_create("auto", -1, kStart.data(), nullptr) && mentions("n is -1"));
  CHECK(!pydfo_create("auto", 1, &not_a_number, nullptr) && mentions("x0[0]"));
  CHECK(pydfo_ask(nullptr, nullptr) == PYDFO_ERROR && mentions("optimizer"));
  pydfo_optimizer* optimizer = pydfo_create("LBFGS", 3, kStart.data(), nullptr);
  CHECK(pydfo_tell(optimizer, 1) == PYDFO_ERROR && mentions("ask first"));
  CHECK(pydfo_ask(optimizer, nullptr) == PYDFO_ERROR && mentions("x is NULL"));
  pydfo_destroy(optimizer);
  pydfo_destroy(nullptr);
}

TEST_CASE("altered state with a valid checksum is refused, or runs within its promises") {
  const std::uint64_t replacements[] = {0,
                                        1,
                                        2,
                                        77,
                                        ~0ull,
                                        1ull << 40,
                                        1ull << 63,
                                        0x7ff0ull << 48,
                                        0x7ff8ull << 48,
                                        0x7fe0ull << 48,
                                        0xbff0ull << 48};
  std::mt19937_64 random(0);
  for (const auto& [name, method] : kMethods) {
    int refused = 0, accepted = 0;
    for (int steps : {1, 9, 60}) {
      Optimizer original(kStart, method, budget(200));
      step(original, steps, 0.01);
      original.ask();
      const std::string intact = original.save();
      for (int trial = 0; trial < 300; ++trial) {
        std::string bytes = intact;
        const std::uint64_t word = replacements[random() % std::size(replacements)];
        std::memcpy(&bytes[8 * (4 + random() % (bytes.size() / 8 - 5))], &word, 8);
        reseal(bytes);
        try {
          Optimizer loaded = Optimizer::load(bytes);
          step(loaded, 25);
          const Vector x = loaded.x();
          CHECK(std::all_of(x.begin(), x.end(), [](double entry) { return std::isfinite(entry); }));
          ++accepted;
        } catch (const std::invalid_argument&) {
          ++refused;
        }
      }
    }
    CHECK(refused > 0 && accepted > 0);
  }
}

TEST_CASE("the history of a saved run is read from C++ and from C") {
  Options options = budget(200);
  options.history = true;
  Optimizer optimizer(kStart, LBFGS(), options);
  step(optimizer, 20, 0.01);
  const History wanted = optimizer.result().history;
  const std::string bytes = optimizer.save();
  CHECK(wanted.fun.size() == 20 && load_history(bytes).fun == wanted.fun);

  int n = 0;
  double x[7] = {}, fun[3] = {};
  CHECK(pydfo_load_history(bytes.data(), bytes.size(), &n, 2, x, fun) == 20 && n == 3);
  CHECK(fun[1] == wanted.fun[1] && x[5] == wanted.x(1, 2) && fun[2] == 0 && x[6] == 0);
  CHECK(pydfo_load_history(bytes.data(), 40, nullptr, 0, nullptr, nullptr) == PYDFO_ERROR);
}
