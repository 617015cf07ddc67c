// The time of one ask and one tell from C++, each pair timed alone. Built by driver_speed.py.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <pydfo/pydfo.hpp>
#include <random>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
constexpr int kDimension = 10;

double nanoseconds(Clock::duration time) {
  return std::chrono::duration<double, std::nano>(time).count();
}

void print_row(const char* name, std::vector<double> times) {
  std::sort(times.begin(), times.end());
  std::printf("| %s | %.0f | %.0f |\n", name, times[times.size() / 2],
              times[times.size() * 999 / 1000]);
}

// Times from the end of one evaluation to the start of the next, over runs of 5,000 evaluations.
std::vector<double> measure(const pydfo::MethodSettings& method, std::size_t samples) {
  std::mt19937_64 random(0);
  std::normal_distribution<double> noise(0, 0.01);
  std::vector<double> times;
  times.reserve(samples + 5000);
  pydfo::Options options;
  options.maxfev = 5000;
  for (; times.size() < samples; ++options.seed) {
    pydfo::Optimizer optimizer(pydfo::Vector(kDimension, 2.0), method, options);
    for (pydfo::VectorView x = optimizer.ask();;) {
      double value = noise(random);
      for (double entry : x) value += (entry - 1) * (entry - 1);
      const auto start = Clock::now();
      optimizer.tell(value);
      if (optimizer.done()) break;
      x = optimizer.ask();
      times.push_back(nanoseconds(Clock::now() - start));
    }
  }
  return times;
}

}  // namespace

int main() {
  std::printf("A tell and an ask from C++ at n = %d, in nanoseconds:\n\n", kDimension);
  std::printf("| Method | Median | 99.9th percentile |\n| --- | --: | --: |\n");
  std::vector<double> idle(500'000);
  for (double& time : idle) {
    const auto start = Clock::now();
    time = nanoseconds(Clock::now() - start);
  }
  print_row("The clock alone, included below", idle);

  pydfo::NonCommutative tracking, paper;
  tracking.tracking = true;
  paper.h = 0.01;
  print_row("NonCommutative, tracking", measure(tracking, 500'000));
  print_row("NonCommutative, h given", measure(paper, 500'000));
  print_row("BarycenterSearch", measure(pydfo::BarycenterSearch(), 500'000));
  print_row("LBFGS", measure(pydfo::LBFGS(), 50'000));
  print_row("Auto", measure(pydfo::Auto(), 50'000));
  std::printf("\n");
}
