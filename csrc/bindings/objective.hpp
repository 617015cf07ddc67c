// The user's objective, in each of its forms, as the native loops call it.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "arrays.hpp"
#include "numerics/evaluations.hpp"

namespace pydfo::bindings {

// double f(int n, const double* x, int seed, double* error, void* data), with integers of either
// width. The seed may be missing, and so may the error, or both pointers. If it has residuals, it
// is void f(int n, const double* x, int seed, int m, double* residuals, void* data).
struct CompiledFunction {
  std::uintptr_t address = 0, data = 0;
  bool wide = false;
  int seed_bits = 0, pointers = 0;
  Index residuals = 0;

  bool plain() const { return seed_bits == 0 && pointers < 2 && residuals == 0; }

  // Of a plain function.
  double operator()(const double* x, Index n) const {
    return pointers == 0 ? call(x, n) : call(x, n, reinterpret_cast<void*>(data));
  }

  detail::Evaluation operator()(const double* x, Index n, Count seed) const {
    if (seed_bits == 0) return call_with_pointers(x, n);
    return seed_bits == 64 ? call_with_pointers(x, n, seed)
                           : call_with_pointers(x, n, static_cast<int>(seed));
  }

  // A residual that the function does not set is NaN.
  VectorView operator()(const double* x, Index n, Count seed, Vector& out) const {
    out.assign(residuals, detail::kNaN);
    seed_bits == 0    ? call_for_residuals(x, n, out.data())
    : seed_bits == 64 ? call_for_residuals(x, n, out.data(), seed)
                      : call_for_residuals(x, n, out.data(), static_cast<int>(seed));
    return out;
  }

  template <class... Seed>
  void call_for_residuals(const double* x, Index n, double* out, Seed... seed) const {
    const auto with = [&](auto m) {
      pointers == 0 ? call<void>(x, n, seed..., m, out)
                    : call<void>(x, n, seed..., m, out, reinterpret_cast<void*>(data));
    };
    wide ? with(std::int64_t{residuals}) : with(static_cast<int>(residuals));
  }

 private:
  template <class Returned = double, class... Rest>
  Returned call(const double* x, Index n, Rest... rest) const {
    using Wide = Returned (*)(std::int64_t, const double*, Rest...);
    using Narrow = Returned (*)(int, const double*, Rest...);
    if (wide) return reinterpret_cast<Wide>(address)(n, x, rest...);
    return reinterpret_cast<Narrow>(address)(static_cast<int>(n), x, rest...);
  }

  template <class... Seed>
  detail::Evaluation call_with_pointers(const double* x, Index n, Seed... seed) const {
    if (pointers == 0) return {call(x, n, seed...)};
    if (pointers == 1) return {call(x, n, seed..., reinterpret_cast<void*>(data))};
    double error = detail::kNaN;
    const double value = call(x, n, seed..., &error, reinterpret_cast<void*>(data));
    return detail::stated(value, error);
  }
};

class Objective {
 public:
  // Takes the outputs for one row of the points: one number, unless the objective is vector-valued.
  // There are none if it was lost to a worker. The error is the root mean square of theirs, or NaN.
  using Sink = std::function<void(Index row, VectorView outputs, double error)>;

  // A Python function of one point. `convert` turns what it returns, unless that is a float, into a
  // float64 array and another of its errors, which may be empty; or raises.
  Objective(py::object function, py::tuple args, py::object convert);
  explicit Objective(CompiledFunction compiled) : compiled_(compiled) {}
  // evaluate_set(points, seeds, deliver) calls deliver(first_row, outputs, errors), with one row
  // of outputs per point, and as many errors for each. It runs on `pool`, unless that is None.
  Objective(py::object evaluate_set, py::object pool);

  // Evaluates every row and gives each result to `sink` as it finishes, in any order. Call it with
  // the GIL; `sink` may run without. If it throws, Ctrl-C included, all that finished has been
  // given. `seeds` has one for each row, or none.
  void evaluate(MatrixView points, const std::vector<int>& seeds, const Sink& sink);

  // The value of a Python function that has one output, with the least ado.
  detail::Evaluation value_at(VectorView point, Count seed);

  // The same for one that has several. They last until the next call.
  std::pair<VectorView, double> outputs_at(VectorView point, Count seed);

  // Whether it gains from being given many points at once, and how many run at the same time.
  bool takes_sets() const { return static_cast<bool>(evaluate_set_); }
  Index width() const { return pool_.is_none() ? 1 : pool_.attr("width")().cast<Index>(); }
  // Whether each worker is to get a point as soon as it is free.
  bool rolls() const { return !pool_.is_none() && pool_.attr("rolling").cast<bool>(); }
  const py::object& pool() const { return pool_; }

  const CompiledFunction* compiled() const { return compiled_.address ? &compiled_ : nullptr; }

  double seconds = 0;  // That runs have spent in it.

 private:
  bool may_reuse_argument(Index n) const;
  py::object call(VectorView point, Count seed);
  void evaluate_python(MatrixView points, const std::vector<int>& seeds, const Sink& sink);
  void evaluate_compiled(MatrixView points, const std::vector<int>& seeds, const Sink& sink) const;

  py::object function_, args_, convert_, evaluate_set_, keywords_;
  std::vector<PyObject*> stack_;  // The point, then the items of args_, and a place for the seed.
  // Making an array costs more than a step of the maps, so the last is used again if nobody can
  // tell.
  py::object argument_;
  Array outputs_;
  int fresh_flags_ = 0;
  const PyObject* fresh_dtype_ = nullptr;
  CompiledFunction compiled_;
  py::object pool_ = py::none();
};

// The root mean square of the errors stated for the outputs of one point; NaN if there are none.
double typical_error(VectorView errors);

// How long a compiled loop runs before it takes the GIL to look for Ctrl-C.
inline constexpr double kPollSeconds = 0.05;

inline void check_signals() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace pydfo::bindings
