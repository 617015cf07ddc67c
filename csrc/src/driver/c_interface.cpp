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

}  // namespace
}  // namespace pydfo::detail

using namespace pydfo;
using namespace pydfo::detail;

pydfo_options pydfo_default_options() { return {nullptr, nullptr, nullptr, 0, kNaN, kNaN, 0, 0}; }

pydfo_optimizer* pydfo_create(const char* method, int n, const double* x0,
                              const pydfo_options* options) {
  pydfo_optimizer* created = nullptr;
  guarded([&] {
    if (n < 1) fail("n is ", n, ": it must be at least 1");
    const pydfo_options given = options ? *options : pydfo_default_options();
    const MethodSettings settings = named_method(present("method", method), given.tracking);
    created = new pydfo_optimizer{
        Optimizer(VectorView(present("x0", x0), n), settings, to_options(given, n))};
    return PYDFO_OK;
  });
  return created;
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

int pydfo_tell(pydfo_optimizer* optimizer, double value) {
  return guarded([&] {
    present("optimizer", optimizer)->run.tell(value);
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

int64_t pydfo_load_history(const void* bytes, size_t size, int* n, int64_t capacity, double* x,
                           double* fun) {
  int64_t count = PYDFO_ERROR;
  guarded([&] {
    if (capacity < 0) fail("capacity is ", capacity, ": it must not be negative");
    const History history = load_history({static_cast<const char*>(present("bytes", bytes)), size});
    const Index rows = std::min<Count>(capacity, history.x.rows());
    if (n) *n = static_cast<int>(history.x.cols());
    if (x) std::copy_n(history.x.data(), rows * history.x.cols(), x);
    if (fun) std::copy_n(history.fun.data(), rows, fun);
    count = history.x.rows();
    return PYDFO_OK;
  });
  return count;
}

void pydfo_destroy(pydfo_optimizer* optimizer) { delete optimizer; }

const char* pydfo_message(int status) { return message(static_cast<Status>(status)); }

const char* pydfo_last_error() { return last_error; }
