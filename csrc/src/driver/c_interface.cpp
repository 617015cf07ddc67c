#include <algorithm>
#include <cctype>
#include <cmath>
#include <cstdio>
#include <string>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "pydfo/optimizer.hpp"
#include "pydfo/pydfo.h"

struct pydfo_optimizer {
  pydfo::Optimizer run;
  bool fits;
  std::size_t measured;
};

namespace pydfo::detail {
namespace {

thread_local char last_error[512] = "";

template <class Body>
int guarded(Body body) noexcept {
  try {
    return body();
  } catch (const std::exception& error) {
    std::snprintf(last_error, sizeof last_error, "%s", error.what());
  } catch (...) {
    std::snprintf(last_error, sizeof last_error, "unknown error");
  }
  return PYDFO_ERROR;
}

template <class T>
T* present(const char* name, T* pointer) {
  if (!pointer) fail(name, " is NULL: give a valid pointer");
  return pointer;
}

MethodSettings named_method(std::string name, bool tracking) {
  for (char& letter : name)
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (name == "noncommutative") {
    NonCommutative settings;
    settings.tracking = tracking;
    return settings;
  }
  if (tracking) fail("tracking is set: it needs the method \"noncommutative\"");
  if (name == "auto") return Auto();
  if (name == "lbfgs") return LBFGS();
  if (name == "barycenter") return BarycenterSearch();
  fail("method is \"", name, R"(": give "auto", "noncommutative", "lbfgs" or "barycenter")");
}

Options to_options(const pydfo_options& given, int n) {
  Options options;
  if (given.lower) options.lower.assign(given.lower, given.lower + n);
  if (given.upper) options.upper.assign(given.upper, given.upper + n);
  if (given.scale) options.scale.assign(given.scale, given.scale + n);
  if (given.maxfev != 0) options.maxfev = given.maxfev;
  if (!std::isnan(given.tol)) options.tol = given.tol;
  if (!std::isnan(given.noise)) options.noise = given.noise;
  options.seed = given.seed;
  return options;
}

Loss named_loss(const std::string& name) {
  const char* const names[] = {"linear", "soft_l1", "huber", "cauchy", "arctan"};
  const auto found = std::find(std::begin(names), std::end(names), name);
  if (found != std::end(names)) return static_cast<Loss>(found - names);
  fail("loss is \"", name, R"(": give "linear", "soft_l1", "huber", "cauchy" or "arctan")");
}

Limits to_limits(int count, const double* lower, const double* upper) {
  if (count < 0) fail("constraints has the count ", count, ": it must not be negative");
  if (count == 0) return {};
  return {{present("a lower limit", lower), lower + count},
          {present("an upper limit", upper), upper + count}};
}

Constraints to_constraints(const pydfo_constraints& given, int n) {
  Constraints constraints;
  constraints.linear_limits = to_limits(given.linear, given.linear_lower, given.linear_upper);
  constraints.exact_limits = to_limits(given.exact, given.exact_lower, given.exact_upper);
  constraints.measured = to_limits(given.measured, given.measured_lower, given.measured_upper);
  if (given.linear > 0)
    constraints.linear = Matrix(MatrixView(present("matrix", given.matrix), given.linear, n));
  if (given.exact > 0 && present("function", given.function)) {
    constraints.exact = [given, n](VectorView x) {
      Vector values(given.exact, kNaN);
      given.function(n, x.data(), given.exact, values.data(), given.data);
      return values;
    };
  }
  if (given.integrality) constraints.integrality.assign(given.integrality, given.integrality + n);
  return constraints;
}

// With an `f_scale`, the name is that of a loss.
pydfo_optimizer* create(const char* name, int n, const double* x0, const pydfo_options* options,
                        bool seeded, std::optional<double> f_scale = std::nullopt,
                        const pydfo_constraints* constraints = nullptr) {
  pydfo_optimizer* created = nullptr;
  guarded([&] {
    if (n < 1) fail("n is ", n, ": it must be at least 1");
    const pydfo_options given = options ? *options : pydfo_default_options();
    MethodSettings settings =
        named_method(f_scale ? "auto" : present("method", name), given.tracking);
    if (f_scale) settings = LeastSquares{named_loss(present("loss", name)), *f_scale};
    Options native = to_options(given, n);
    native.seeded = seeded;
    if (constraints) native.constraints = to_constraints(*constraints, n);
    created = new pydfo_optimizer{Optimizer(VectorView(present("x0", x0), n), settings, native),
                                  f_scale.has_value(), native.constraints.measured.lower.size()};
    return PYDFO_OK;
  });
  return created;
}

// Lets `copy` take as many rows as there is room for, and returns how many there are.
template <class Copy>
int64_t with_history(const void* bytes, size_t size, int64_t capacity, Copy copy) {
  int64_t count = PYDFO_ERROR;
  guarded([&] {
    if (capacity < 0) fail("capacity is ", capacity, ": it must not be negative");
    const History history = load_history({static_cast<const char*>(present("bytes", bytes)), size});
    copy(history, std::min<Count>(capacity, history.x.rows()));
    count = history.x.rows();
    return PYDFO_OK;
  });
  return count;
}

}  // namespace
}  // namespace pydfo::detail

using namespace pydfo;
using namespace pydfo::detail;

pydfo_options pydfo_default_options() { return {nullptr, nullptr, nullptr, 0, kNaN, kNaN, 0, 0}; }

pydfo_optimizer* pydfo_create(const char* method, int n, const double* x0,
                              const pydfo_options* options) {
  return create(method, n, x0, options, false);
}

pydfo_optimizer* pydfo_create_seeded(const char* method, int n, const double* x0,
                                     const pydfo_options* options) {
  return create(method, n, x0, options, true);
}

pydfo_optimizer* pydfo_create_least_squares(const char* loss, double f_scale, int seeded, int n,
                                            const double* x0, const pydfo_options* options) {
  return create(loss, n, x0, options, seeded, f_scale);
}

pydfo_optimizer* pydfo_create_constrained(const char* loss, double f_scale, int seeded, int n,
                                          const double* x0, const pydfo_options* options,
                                          const pydfo_constraints* constraints) {
  return create(loss ? loss : "auto", n, x0, options, seeded,
                loss ? std::optional(f_scale) : std::nullopt, constraints);
}

int pydfo_ask(pydfo_optimizer* optimizer, double* x) {
  return guarded([&] {
    if (present("optimizer", optimizer)->run.done()) return PYDFO_DONE;
    present("x", x);
    const VectorView point = optimizer->run.ask();
    std::copy(point.begin(), point.end(), x);
    return PYDFO_OK;
  });
}

int pydfo_ask_seeded(pydfo_optimizer* optimizer, double* x, int32_t* seed) {
  return guarded([&] {
    if (present("optimizer", optimizer)->run.done()) return PYDFO_DONE;
    present("x", x), present("seed", seed);
    const SeededPoint point = optimizer->run.ask_seeded();
    std::copy(point.x.begin(), point.x.end(), x);
    *seed = point.seed;
    return PYDFO_OK;
  });
}

int pydfo_tell(pydfo_optimizer* optimizer, double value) {
  return guarded([&] {
    present("optimizer", optimizer)->run.tell(value);
    return PYDFO_OK;
  });
}

int pydfo_tell_with_error(pydfo_optimizer* optimizer, double value, double error) {
  return guarded([&] {
    present("optimizer", optimizer)->run.tell(pydfo::Evaluation(value, error));
    return PYDFO_OK;
  });
}

int pydfo_tell_residuals(pydfo_optimizer* optimizer, int m, const double* residuals, double error) {
  return guarded([&] {
    Residuals told({present("residuals", residuals), std::max(m, 0)});
    if (!std::isnan(error)) told.error = error;
    present("optimizer", optimizer)->run.tell(told);
    return PYDFO_OK;
  });
}

int pydfo_tell_with_constraints(pydfo_optimizer* optimizer, int m, const double* values,
                                double error, const double* constraints) {
  return guarded([&] {
    const auto tell = [&](auto told) {
      if (!std::isnan(error)) told.error = error;
      told.constraints.assign(present("constraints", constraints),
                              constraints + optimizer->measured);
      optimizer->run.tell(told);
    };
    present("values", values);
    if (!present("optimizer", optimizer)->fits && m != 1)
      fail("m is ", m, ": give 1, unless the run is a fit");
    optimizer->fits ? tell(Residuals({values, std::max(m, 0)})) : tell(pydfo::Evaluation(*values));
    return PYDFO_OK;
  });
}

int pydfo_get_constraints(const pydfo_optimizer* optimizer, double* values, double* errors,
                          double* maxcv) {
  return guarded([&] {
    const Result found = present("optimizer", optimizer)->run.result();
    if (values) std::copy(found.constraints.begin(), found.constraints.end(), values);
    if (errors) std::copy(found.constraints_error.begin(), found.constraints_error.end(), errors);
    if (maxcv) *maxcv = found.maxcv;
    return PYDFO_OK;
  });
}

int pydfo_get_fit(const pydfo_optimizer* optimizer, int m, double* residuals, double* errors,
                  double* jacobian, double* covariance) {
  return guarded([&] {
    const LeastSquaresResult fit = present("optimizer", optimizer)->run.least_squares_result();
    const Index n = fit.jac.cols();
    if (m != fit.jac.rows())
      fail("m is ", m, ", but the run has had ", fit.jac.rows(), " residuals");
    if (residuals) std::copy_n(fit.fun.data(), m, residuals);
    if (errors) std::copy_n(fit.fun_error.data(), m, errors);
    if (jacobian) std::copy_n(fit.jac.data(), m * n, jacobian);
    if (covariance) std::copy_n(fit.covariance.data(), n * n, covariance);
    return PYDFO_OK;
  });
}

int pydfo_get_result(const pydfo_optimizer* optimizer, double* x, double* x_error,
                     pydfo_result* result) {
  return guarded([&] {
    const Result found = present("optimizer", optimizer)->run.result();
    if (x) std::copy(found.x.begin(), found.x.end(), x);
    if (x_error) std::copy(found.x_error.begin(), found.x_error.end(), x_error);
    if (result) {
      *result = {found.fun,      found.fun_error, found.noise,
                 found.nfev,     found.nit,       static_cast<std::int32_t>(found.status),
                 found.success()};
    }
    return PYDFO_OK;
  });
}

int pydfo_get_drift(const pydfo_optimizer* optimizer, double* drift) {
  return guarded([&] {
    *present("drift", drift) = present("optimizer", optimizer)->run.result().drift;
    return PYDFO_OK;
  });
}

const char* pydfo_get_warning(const pydfo_optimizer* optimizer) {
  thread_local std::string warning;
  const int outcome = guarded([&] {
    warning = present("optimizer", optimizer)->run.result().warning;
    return PYDFO_OK;
  });
  return outcome == PYDFO_OK ? warning.c_str() : nullptr;
}

int64_t pydfo_load_history(const void* bytes, size_t size, int* n, int64_t capacity, double* x,
                           double* fun) {
  return with_history(bytes, size, capacity, [&](const History& history, Index rows) {
    if (n) *n = static_cast<int>(history.x.cols());
    if (x) std::copy_n(history.x.data(), rows * history.x.cols(), x);
    if (fun) std::copy_n(history.fun.data(), rows, fun);
  });
}

int64_t pydfo_load_history_details(const void* bytes, size_t size, int64_t capacity, int32_t* seed,
                                   double* error) {
  return with_history(bytes, size, capacity, [&](const History& history, Index rows) {
    for (Index row = 0; row < rows; ++row) {
      if (seed) seed[row] = history.seed.empty() ? -1 : history.seed[row];
      if (error) error[row] = history.error.empty() ? kNaN : history.error[row];
    }
  });
}

void pydfo_destroy(pydfo_optimizer* optimizer) { delete optimizer; }

const char* pydfo_message(int status) { return message(static_cast<Status>(status)); }

const char* pydfo_last_error() { return last_error; }
