// Tunes a PI controller while it runs, on a noisy plant whose gain drifts.
#include <cmath>
#include <cstdio>
#include <pydfo/pydfo.hpp>
#include <random>

// A first-order lag with one sample of delay, which follows a square wave under PI control.
class Loop {
 public:
  // Runs one cycle of the wave. Returns the mean of the squared error and the weighted effort.
  double cycle(double proportional, double integral, double plant_gain) {
    constexpr int kSamples = 80;
    double cost = 0;
    for (int k = 0; k < kSamples; ++k) {
      const double error = (k < kSamples / 2 ? 1 : -1) - (output_ + sensor_(random_));
      output_ += 0.1 * (plant_gain * input_ - output_);
      sum_ += integral * error;
      input_ = std::fmax(-10, std::fmin(proportional * error + sum_, 10));
      cost += error * error + 0.01 * std::pow(plant_gain * input_, 2);
    }
    return cost / kSamples;
  }

 private:
  double output_ = 0, input_ = 0, sum_ = 0;
  std::mt19937 random_{1};
  std::normal_distribution<double> sensor_{0, 0.01};
};

int main() {
  pydfo::NonCommutative method;
  method.tracking = true;
  pydfo::Options options;
  options.lower = {0.05, 0.005};
  options.upper = {6, 0.6};
  pydfo::Optimizer tuner({1.0, 0.05}, method, options);

  constexpr int kCycles = 6000, kReportEvery = 1000;
  Loop tuned, fixed;
  double tuned_cost = 0, fixed_cost = 0;
  for (int cycle = 1; cycle <= kCycles; ++cycle) {
    const double plant_gain = 2 - 1.4 * cycle / kCycles;  // The actuator wears.
    const pydfo::VectorView gains = tuner.ask();          // No allocation here ...
    const double cost = tuned.cycle(gains[0], gains[1], plant_gain);
    tuner.tell(cost);  // ... or here.

    tuned_cost += cost;
    fixed_cost += fixed.cycle(1.0, 0.05, plant_gain);
    if (cycle % kReportEvery == 0) {
      const pydfo::Vector best = tuner.x();
      std::printf("plant gain %.2f: P = %.2f, I = %.3f\n", plant_gain, best[0], best[1]);
    }
  }
  std::printf("mean cost %.3f tuned, %.3f fixed\n", tuned_cost / kCycles, fixed_cost / kCycles);
  return tuned_cost < fixed_cost ? 0 : 1;
}
