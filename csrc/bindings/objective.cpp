#include "objective.hpp"

#include <chrono>
#include <cstring>

namespace pydfo::bindings {

Objective::Objective(py::object function, py::tuple args, py::object convert)
    : function_(std::move(function)), args_(args), convert_(std::move(convert)), stack_(1) {
  for (py::handle argument : args) stack_.push_back(argument.ptr());
}

Objective::Objective(py::object evaluate_set, Index width)
    : evaluate_set_(std::move(evaluate_set)), width_(width) {}

void Objective::evaluate(MatrixView points, const Sink& sink) {
  if (points.rows() == 0) return;
  if (compiled()) return evaluate_compiled(points, sink);
  if (!takes_sets()) return evaluate_python(points, sink);
  const py::cpp_function deliver([&](Index first_row, const Array& outputs) {
    const MatrixView rows = matrix_view(outputs);
    if (first_row < 0 || first_row + rows.rows() > points.rows()) {
      throw py::value_error("workers returned more values than it was given points");
    }
    for (Index k = 0; k < rows.rows(); ++k) sink(first_row + k, rows.row(k));
  });
  evaluate_set_(to_array(Matrix(points)), deliver);
}

// Whether the objective has kept no hold on its last argument, and changed nothing but its entries.
bool Objective::may_reuse_argument(Index n) const {
  PyObject* x = argument_.ptr();
  if (!x || Py_REFCNT(x) != 1) return false;
  const auto* array = py::detail::array_proxy(x);
  const Py_ssize_t weak_list = Py_TYPE(x)->tp_weaklistoffset;
  return weak_list > 0 && !*reinterpret_cast<void**>(reinterpret_cast<char*>(x) + weak_list) &&
         array->flags == fresh_flags_ && array->descr == fresh_dtype_ && array->nd == 1 &&
         array->dimensions[0] == n;
}

py::object Objective::call(VectorView point) {
  if (may_reuse_argument(point.size())) {
    std::memcpy(py::detail::array_proxy(argument_.ptr())->data, point.data(),
                point.size() * sizeof(double));
  } else {
    argument_ = to_array(point);
    fresh_flags_ = py::detail::array_proxy(argument_.ptr())->flags;
    fresh_dtype_ = py::detail::array_proxy(argument_.ptr())->descr;
  }
  stack_[0] = argument_.ptr();
  PyObject* returned = PyObject_Vectorcall(function_.ptr(), stack_.data(), stack_.size(), nullptr);
  if (!returned) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(returned);
}

double Objective::value_at(VectorView point) {
  const py::object returned = call(point);
  if (PyFloat_Check(returned.ptr())) return PyFloat_AS_DOUBLE(returned.ptr());
  return *Array(convert_(returned)).data();
}

void Objective::evaluate_python(MatrixView points, const Sink& sink) {
  for (Index row = 0; row < points.rows(); ++row) {
    const py::object returned = call(points.row(row));
    if (PyFloat_Check(returned.ptr())) {
      const double value = PyFloat_AS_DOUBLE(returned.ptr());
      sink(row, {&value, 1});
    } else {
      sink(row, vector_view(Array(convert_(returned))));
    }
    check_signals();
  }
}

void Objective::evaluate_compiled(MatrixView points, const Sink& sink) const {
  using Clock = std::chrono::steady_clock;
  for (Index row = 0; row < points.rows(); check_signals()) {
    const py::gil_scoped_release released;
    const auto poll = Clock::now() + std::chrono::duration<double>(kPollSeconds);
    do {
      const double value = compiled_(points.row(row).data(), points.cols());
      sink(row++, {&value, 1});
    } while (row < points.rows() && Clock::now() < poll);
  }
}

void bind_objective(py::module_ module) {
  py::class_<CompiledFunction>(module, "CompiledFunction")
      .def(py::init([](std::uintptr_t address, std::uintptr_t data, bool wide, bool takes_data) {
        return CompiledFunction{address, data, wide, takes_data};
      }))
      .def("__call__", [](const CompiledFunction& function, const Array& x) {
        const VectorView point = vector_view(x);
        const py::gil_scoped_release released;
        return function(point.data(), point.size());
      });

  py::class_<Objective>(module, "Objective")
      .def(py::init<py::object, py::tuple, py::object>())
      .def(py::init<CompiledFunction>())
      .def(py::init<py::object, Index>());

  // The address, the signature and the user data of a scipy.LowLevelCallable.
  module.def("open_capsule", [](const py::capsule& capsule) {
    return py::make_tuple(reinterpret_cast<std::uintptr_t>(capsule.get_pointer()), capsule.name(),
                          reinterpret_cast<std::uintptr_t>(PyCapsule_GetContext(capsule.ptr())));
  });
}

}  // namespace pydfo::bindings
