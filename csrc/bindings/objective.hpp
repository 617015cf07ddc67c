// The user's objective, in each of its forms, as the native loops call it.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "arrays.hpp"

namespace pydfo::bindings {

// double f(int n, const double* x, void* data), with an n of either width and with or without data.
struct CompiledFunction {
  std::uintptr_t address = 0, data = 0;
  bool wide = false, takes_data = false;

  double operator()(const double* x, Index n) const {
    return wide ? call(static_cast<std::int64_t>(n), x) : call(static_cast<int>(n), x);
  }

 private:
  template <class Size>
  double call(Size n, const double* x) const {
    if (!takes_data) return reinterpret_cast<double (*)(Size, const double*)>(address)(n, x);
    return reinterpret_cast<double (*)(Size, const double*, void*)>(address)(
        n, x, reinterpret_cast<void*>(data));
  }
};

class Objective {
 public:
  // Takes the outputs for one row of the points: one number, unless the objective is vector-valued.
  using Sink = std::function<void(Index row, VectorView outputs)>;

  // A Python function of one point. `convert` turns what it returns, unless that is a float, into a
  // float64 array, or raises.
  Objective(py::object function, py::tuple args, py::object convert);
  explicit Objective(CompiledFunction compiled) : compiled_(compiled) {}
  // evaluate_set(points, deliver) calls deliver(first_row, outputs), one row of outputs per point.
  Objective(py::object evaluate_set, Index width);

  // Evaluates every row and gives each result to `sink` as it finishes, in any order. Call it with
  // the GIL; `sink` may run without. If it throws, Ctrl-C included, all that finished has been
  // given.
  void evaluate(MatrixView points, const Sink& sink);

  // The value of a Python function that has one output, with the least ado.
  double value_at(VectorView point);

  // Whether it gains from being given many points at once, and how many run at the same time.
  bool takes_sets() const { return static_cast<bool>(evaluate_set_); }
  Index width() const { return width_; }

  const CompiledFunction* compiled() const { return compiled_.address ? &compiled_ : nullptr; }

 private:
  bool may_reuse_argument(Index n) const;
  py::object call(VectorView point);
  void evaluate_python(MatrixView points, const Sink& sink);
  void evaluate_compiled(MatrixView points, const Sink& sink) const;

  py::object function_, args_, convert_, evaluate_set_;
  std::vector<PyObject*> stack_;  // The point, then the items of args_.
  // Making an array costs more than a step of the maps, so the last is used again if nobody can
  // tell.
  py::object argument_;
  int fresh_flags_ = 0;
  const PyObject* fresh_dtype_ = nullptr;
  CompiledFunction compiled_;
  Index width_ = 1;
};

// How long a compiled loop runs before it takes the GIL to look for Ctrl-C.
inline constexpr double kPollSeconds = 0.05;

inline void check_signals() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace pydfo::bindings
