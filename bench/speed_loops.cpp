// The compiled objective of bench/map_speed.py and bench/batch_speed.py, and loops that minimise it
// from C++ with pydfo and with NLopt.
#include <cstdint>
#include <pydfo/optimizer.hpp>
#include <vector>

namespace {

// Rosenbrock's chain, with its minimum moved by `shift`.
inline double link(double x, double next, double shift, double next_shift) {
  const double a = x - shift, across = next - next_shift - a * a;
  return 100 * across * across + (1 - a) * (1 - a);
}

struct Counted {
  const double* shift;
  std::int64_t calls;
};

}  // namespace

extern "C" {

__attribute__((noinline)) double point_objective(int n, const double* x, void* data) {
  const auto* shift = static_cast<const double*>(data);
  double sum = 0;
  for (int i = 0; i + 1 < n; ++i) sum += link(x[i], x[i + 1], shift[i], shift[i + 1]);
  return sum;
}

void block_objective(int n, int count, const double* x, const double* shift,
                     double* __restrict values, void*) {
  for (int k = 0; k < count; ++k) values[k] = 0;
  for (int i = 0; i + 1 < n; ++i, x += count, shift += count) {
#pragma omp simd
    for (int k = 0; k < count; ++k)
      values[k] += link(x[k], x[count + k], shift[k], shift[count + k]);
  }
}

// Each loop runs `runs` problems, one per row of `starts` and `shifts`, and counts evaluations.

std::int64_t objective_loop(int runs, int n, const double* starts, double* shifts, int maxfev) {
  double (*volatile objective)(int, const double*, void*) = point_objective;
  for (int run = 0; run < runs; ++run) {
    for (int call = 0; call < maxfev; ++call) objective(n, starts + run * n, shifts + run * n);
  }
  return std::int64_t{runs} * maxfev;
}

std::int64_t pydfo_loop(int runs, int n, const double* starts, double* shifts, int maxfev) {
  pydfo::Options options;
  options.maxfev = maxfev;
  std::int64_t calls = 0;
  for (int run = 0; run < runs; ++run) {
    const auto objective = [&](pydfo::VectorView x) {
      return point_objective(n, x.data(), shifts + run * n);
    };
    calls +=
        pydfo::minimize(objective, {starts + run * n, n}, pydfo::NonCommutative{}, options).nfev;
  }
  return calls;
}

// NLopt's C functions, as its Python extension exports them.
struct Nlopt {
  using Objective = double(unsigned, const double*, double*, void*);
  void* (*create)(int algorithm, unsigned n);
  int (*set_min_objective)(void*, Objective*, void*);
  int (*set_maxeval)(void*, int);
  int (*optimize)(void*, double* x, double* value);
  void (*destroy)(void*);
};

std::int64_t nlopt_loop(int runs, int n, const double* starts, double* shifts, int maxfev,
                        const Nlopt* nlopt, int algorithm) {
  Counted counted{shifts, 0};
  const auto objective = [](unsigned size, const double* x, double*, void* data) {
    auto& own = *static_cast<Counted*>(data);
    ++own.calls;
    return point_objective(static_cast<int>(size), x, const_cast<double*>(own.shift));
  };
  void* solver = nlopt->create(algorithm, n);
  nlopt->set_min_objective(solver, objective, &counted);
  nlopt->set_maxeval(solver, maxfev);
  std::vector<double> x;
  for (int run = 0; run < runs; ++run, counted.shift += n) {
    double value;
    x.assign(starts + run * n, starts + (run + 1) * n);
    nlopt->optimize(solver, x.data(), &value);
  }
  nlopt->destroy(solver);
  return counted.calls;
}
}
