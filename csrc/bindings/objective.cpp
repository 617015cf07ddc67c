#include "objective.hpp"

#include <chrono>
#include <cstring>

#include "numerics/vectors.hpp"

namespace pydfo::bindings {
namespace {

Count seed_at(const std::vector<int>& seeds, Index row) {
  return seeds.empty() ? detail::kNoSeed : seeds[row];
}

// What `convert` makes of a returned object.
struct Converted {
  explicit Converted(const py::tuple& both) : outputs(both[0]), errors(both[1]) {}
  double error() const { return typical_error(vector_view(errors)); }

  Array outputs, errors;
};

}  // namespace

double typical_error(VectorView errors) {
  if (errors.size() < 2) return errors.size() == 1 ? errors[0] : detail::kNaN;
  return std::sqrt(detail::dot(errors.data(), errors.data(), errors.size()) / errors.size());
}

Objective::Objective(py::object function, py::tuple args, py::object convert)
    : function_(std::move(function)), args_(args), convert_(std::move(convert)), stack_(1) {
  for (py::handle argument : args) stack_.push_back(argument.ptr());
  stack_.push_back(nullptr);
}

Objective::Objective(py::object evaluate_set, py::object pool)
    : evaluate_set_(std::move(evaluate_set)), pool_(std::move(pool)) {}

void Objective::evaluate(MatrixView points, const std::vector<int>& seeds, const Sink& sink) {
  if (points.rows() == 0) return;
  if (compiled()) return evaluate_compiled(points, seeds, sink);
  if (!takes_sets()) return evaluate_python(points, seeds, sink);
  const py::cpp_function deliver([&](Index first_row, const Array& outputs, const Array& errors) {
    const MatrixView rows = matrix_view(outputs);
    const Index each = errors.size() / std::max<Index>(rows.rows(), 1);
    for (Index k = 0; k < rows.rows(); ++k) {
      sink(first_row + k, rows.row(k), typical_error({errors.data() + k * each, each}));
    }
  });
  evaluate_set_(to_array(Matrix(points)), seeds, deliver);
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

py::object Objective::call(VectorView point, Count seed) {
  if (may_reuse_argument(point.size())) {
    std::memcpy(py::detail::array_proxy(argument_.ptr())->data, point.data(),
                point.size() * sizeof(double));
  } else {
    argument_ = to_array(point);
    fresh_flags_ = py::detail::array_proxy(argument_.ptr())->flags;
    fresh_dtype_ = py::detail::array_proxy(argument_.ptr())->descr;
  }
  stack_[0] = argument_.ptr();
  py::object number;
  if (seed != detail::kNoSeed) {
    if (!keywords_) keywords_ = py::make_tuple("seed");
    number = py::int_(seed);
    stack_.back() = number.ptr();
  }
  PyObject* returned = PyObject_Vectorcall(function_.ptr(), stack_.data(), stack_.size() - 1,
                                           number ? keywords_.ptr() : nullptr);
  if (!returned) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(returned);
}

detail::Evaluation Objective::value_at(VectorView point, Count seed) {
  const py::object returned = call(point, seed);
  if (PyFloat_Check(returned.ptr())) return {PyFloat_AS_DOUBLE(returned.ptr())};
  const Converted converted(convert_(returned));
  return {*converted.outputs.data(), converted.error()};
}

std::pair<VectorView, double> Objective::outputs_at(VectorView point, Count seed) {
  const py::object returned = call(point, seed);
  const bool plain = Py_TYPE(returned.ptr()) == py::detail::npy_api::get().PyArray_Type_;
  if (plain && Array::check_(returned)) {
    outputs_ = py::reinterpret_borrow<Array>(returned);
    if (outputs_.ndim() == 1 && outputs_.size() > 0) return {vector_view(outputs_), detail::kNaN};
  }
  const Converted converted(convert_(returned));
  outputs_ = converted.outputs;
  return {vector_view(outputs_), converted.error()};
}

void Objective::evaluate_python(MatrixView points, const std::vector<int>& seeds,
                                const Sink& sink) {
  for (Index row = 0; row < points.rows(); ++row) {
    const py::object returned = call(points.row(row), seed_at(seeds, row));
    if (PyFloat_Check(returned.ptr())) {
      const double value = PyFloat_AS_DOUBLE(returned.ptr());
      sink(row, {&value, 1}, detail::kNaN);
    } else {
      const Converted converted(convert_(returned));
      sink(row, vector_view(converted.outputs), converted.error());
    }
    check_signals();
  }
}

void Objective::evaluate_compiled(MatrixView points, const std::vector<int>& seeds,
                                  const Sink& sink) const {
  using Clock = std::chrono::steady_clock;
  for (Index row = 0; row < points.rows(); check_signals()) {
    const py::gil_scoped_release released;
    const auto poll = Clock::now() + std::chrono::duration<double>(kPollSeconds);
    do {
      const detail::Evaluation found =
          compiled_(points.row(row).data(), points.cols(), seed_at(seeds, row));
      sink(row++, {&found.value, 1}, found.error);
    } while (row < points.rows() && Clock::now() < poll);
  }
}

void bind_objective(py::module_ module) {
  py::class_<CompiledFunction>(module, "CompiledFunction")
      .def(py::init([](std::uintptr_t address, std::uintptr_t data, bool wide, int seed_bits,
                       int pointers, Index residuals) {
        return CompiledFunction{address, data, wide, seed_bits, pointers, residuals};
      }))
      .def("__call__", [](const CompiledFunction& function, const Array& x, Count seed) {
        const VectorView point = vector_view(x);
        Vector residuals;
        detail::Evaluation found{0};
        {
          const py::gil_scoped_release released;
          function.residuals > 0 ? void(function(point.data(), point.size(), seed, residuals))
                                 : void(found = function(point.data(), point.size(), seed));
        }
        if (function.residuals > 0)
          return py::make_tuple(to_array(residuals), detail::kNaN).cast<py::tuple>();
        return py::make_tuple(found.value, found.error).cast<py::tuple>();
      });

  py::class_<Objective>(module, "Objective")
      .def(py::init<py::object, py::tuple, py::object>())
      .def(py::init<CompiledFunction>())
      .def(py::init<py::object, py::object>())
      .def("spent", [](const Objective& own) { return py::make_tuple(own.seconds, own.pool()); });

  module.def("address_of",
             [](const py::array& array) { return reinterpret_cast<std::uintptr_t>(array.data()); });

  // The address, the signature and the user data of a scipy.LowLevelCallable.
  module.def("open_capsule", [](const py::capsule& capsule) {
    return py::make_tuple(reinterpret_cast<std::uintptr_t>(capsule.get_pointer()), capsule.name(),
                          reinterpret_cast<std::uintptr_t>(PyCapsule_GetContext(capsule.ptr())));
  });
}

}  // namespace pydfo::bindings
