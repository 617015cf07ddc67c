// Curve models as compiled objectives, and loops over the peers, for bench/fit_batch_speed.py.
#include <ceres/tiny_solver.h>
#include <cminpack.h>

#include <cmath>
#include <cstdint>
#include <vector>

// glibc has a vector exp, which a loop uses if it is told so.
extern "C" double exp(double) noexcept __attribute__((simd("notinbranch"), const));

namespace {

constexpr int kReadings = 32;

double time_of(int j) { return j * (4.0 / (kReadings - 1)); }

// Variable i of a model is p[i * stride].
struct Peak {
  static constexpr int n = 4;
  static double at(const double* p, int stride, double t) {
    const double z = (t - p[stride]) / p[2 * stride];
    return p[0] * exp(-0.5 * z * z) + p[3 * stride];
  }
};

struct Decay {
  static constexpr int n = 3;
  static double at(const double* p, int stride, double t) {
    return p[0] * exp(-p[stride] * t) + p[2 * stride];
  }
};

template <class Model>
void block(int count, const double* x, const double* y, int m, double* residuals) {
  for (int j = 0; j < m; ++j) {
#pragma omp simd
    for (int k = 0; k < count; ++k) {
      residuals[j * count + k] = Model::at(x + k, count, time_of(j)) - y[j * count + k];
    }
  }
}

// With `kVector` the loop over the readings uses the vector exp, as the block's loop does.
template <class Model, bool kVector>
void point(const double* x, const double* y, double* residuals) {
#pragma omp simd if (kVector)
  for (int j = 0; j < kReadings; ++j) residuals[j] = Model::at(x, 1, time_of(j)) - y[j];
}

struct Readings {
  const double* y;
  std::int64_t* nfev;
};

template <class Model, bool kVector>
void minpack(int fits, double* x, const double* y, std::int64_t* nfev, bool* success) {
  const auto function = [](void* readings, int, int, const double* p, double* residuals, int) {
    ++*static_cast<Readings*>(readings)->nfev;
    point<Model, kVector>(p, static_cast<Readings*>(readings)->y, residuals);
    return 0;
  };
  constexpr int n = Model::n, size = kReadings * n + 5 * n + kReadings;
  double residuals[kReadings], work[size];
  int pivots[n];
  for (int k = 0; k < fits; ++k) {
    Readings readings{y + k * kReadings, nfev + k};
    const int info = lmdif1(function, &readings, kReadings, n, x + k * n, residuals, 1.49012e-8,
                            pivots, work, size);
    success[k] = info >= 1 && info <= 4;
  }
}

// TinySolver needs a Jacobian. It gets forward differences, as the others take them.
template <class Model>
struct Differenced {
  using Scalar = double;
  enum { NUM_RESIDUALS = kReadings, NUM_PARAMETERS = Model::n };

  bool operator()(const double* x, double* residuals, double* jacobian) const {
    point<Model, true>(x, readings.y, residuals);
    *readings.nfev += jacobian ? 1 + Model::n : 1;
    for (int i = 0; jacobian && i < Model::n; ++i) {
      double shifted[Model::n], *column = jacobian + i * kReadings;
      std::copy_n(x, Model::n, shifted);
      const double h = 1.49012e-8 * (x[i] == 0 ? 1 : std::abs(x[i])), inverse = 1 / h;
      shifted[i] += h;
      point<Model, true>(shifted, readings.y, column);
      for (int j = 0; j < kReadings; ++j) column[j] = (column[j] - residuals[j]) * inverse;
    }
    return true;
  }

  Readings readings;
};

template <class Model>
void tiny_solver(int fits, double* x, const double* y, std::int64_t* nfev, bool* success) {
  using Solver = ceres::TinySolver<Differenced<Model>>;
  Solver solver;
  solver.options.max_num_iterations = 200;
  solver.options.function_tolerance = 1e-9;  // It is absolute, and the costs are near 0.04.
  for (int k = 0; k < fits; ++k) {
    typename Solver::Parameters p(x + k * Model::n);
    const auto status = solver.Solve({{y + k * kReadings, nfev + k}}, &p).status;
    success[k] = status != Solver::HIT_MAX_ITERATIONS;
    std::copy_n(p.data(), Model::n, x + k * Model::n);
  }
}

}  // namespace

#define LOOP(name, ...)                                                                      \
  extern "C" void name(int fits, double* x, const double* y, std::int64_t* nfev, bool* ok) { \
    __VA_ARGS__(fits, x, y, nfev, ok);                                                       \
  }

#define EXPORT(name, Model)                                                             \
  extern "C" void name##_block(int, int count, const double* x, const double* y, int m, \
                               double* residuals, void*) {                              \
    block<Model>(count, x, y, m, residuals);                                            \
  }                                                                                     \
  extern "C" void name##_point(int, const double* x, int, double* residuals, void* y) { \
    point<Model, true>(x, static_cast<const double*>(y), residuals);                    \
  }                                                                                     \
  LOOP(name##_minpack, minpack<Model, false>)                                           \
  LOOP(name##_minpack_vector, minpack<Model, true>)                                     \
  LOOP(name##_tiny_solver, tiny_solver<Model>)

EXPORT(peak, Peak)
EXPORT(decay, Decay)
