#include <random>

#include "check.hpp"
#include "pydfo/optimizer.hpp"

using namespace pydfo;

TEST_CASE("the self-tuning map does not allocate from its first ask to its last tell") {
  for (const bool tracking : {false, true}) {
    for (const double deviation : {0.0, 0.01}) {
      NonCommutative method;
      method.tracking = tracking;
      Options options;
      options.lower = Vector(6, -1);
      options.upper = {0.5, 2, 2, 2, 2, 2};
      options.maxfev = 3000;
      Optimizer optimizer(Vector(6, 0.0), method, options);
      std::mt19937 random;
      std::normal_distribution<double> normal;

      const auto before = check::allocations();
      for (int call = 0; !optimizer.done(); ++call) {
        double value = deviation * normal(random);
        for (const double x : optimizer.ask()) value += (x - 1) * (x - 1);
        optimizer.tell(call % 23 == 22 ? NAN : value);
      }
      CHECK(check::allocations() == before);
      CHECK_NEAR(optimizer.x()[0], 0.5, 0.05);
      CHECK_NEAR(optimizer.x()[5], 1, 0.05);
    }
  }
}
