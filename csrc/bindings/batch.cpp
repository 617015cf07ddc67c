// Many problems at once.
#include "batch/batch.hpp"

#include "batch/fit/fits.hpp"
#include "batch/lane_kernel.hpp"
#include "objective.hpp"
#include "settings.hpp"

namespace pydfo::bindings {
namespace {

using Counts = py::array_t<Count, py::array::c_style | py::array::forcecast>;

// The array takes over the vector's memory.
template <class Entry>
py::array_t<Entry> take(std::vector<Entry>& entries) {
  auto* owned = new std::vector<Entry>(std::move(entries));
  const py::capsule owner(owned, [](void* p) { delete static_cast<std::vector<Entry>*>(p); });
  return py::array_t<Entry>(static_cast<Index>(owned->size()), owned->data(), owner);
}

// evaluate(rows, points) gets the running problems' indices and points, and returns m values for
// each. `rows` is the same array for as long as they are the same problems in the same order.
class PythonRound final : public detail::Round {
 public:
  PythonRound(py::object evaluate, Index n, Index m)
      : evaluate_(std::move(evaluate)), n_(n), m_(m) {}

  double* points(const std::vector<Index>& running) override {
    const auto size = static_cast<Index>(running.size());
    if (!std::equal(running.begin(), running.end(), rows_.data(), rows_.data() + rows_.size())) {
      rows_ = py::array_t<Index>(size, running.data());
    }
    points_ = Array({size, n_});
    return points_.mutable_data();
  }

  const double* evaluate() override {
    values_ = evaluate_(rows_, points_).cast<Array>();
    if (values_.size() != rows_.size() * m_) throw py::value_error("expected m values per point");
    return values_.data();
  }

  void poll() override { check_signals(); }

 private:
  py::object evaluate_;
  Index n_, m_;
  py::array_t<Index> rows_;
  Array points_, values_;
};

bool poll_python() {
  const py::gil_scoped_acquire acquired;
  check_signals();
  return false;
}

// The function with a problem's row as its data, if there is a table of rows.
CompiledFunction with_row(CompiledFunction function, std::uintptr_t table, Index offset) {
  if (table) function.data = table + offset;
  return function;
}

// What every kind of batch is given.
struct BatchArguments {
  BatchArguments(Array starts, Array lower, Array upper, Array scale, Array data,
                 const Counts& maxfev, const Array& tol, const Array& noise, std::uint64_t seed,
                 Index threads)
      : arrays(py::make_tuple(starts, lower, upper, scale, data)),
        x0(matrix_view(starts)),
        options{matrix_view(lower),
                matrix_view(upper),
                matrix_view(scale),
                {maxfev.data(), maxfev.data() + maxfev.size()},
                to_vector(tol),
                to_vector(noise),
                seed,
                matrix_view(data),
                threads,
                poll_python} {}

  py::object arrays;  // What the views refer to.
  MatrixView x0;
  BatchOptions options;
};

class Batch {
 public:
  Batch(const BatchArguments& arguments, py::handle settings)
      : method_(to_settings(settings)), problems_(arguments.x0, method_, arguments.options) {}

  void run_python(py::object evaluate) {
    PythonRound round(std::move(evaluate), problems_.dimension(), 1);
    detail::run_together(problems_, round);
  }

  // Problem k's data is `stride` bytes after problem k - 1's.
  void run_points(const CompiledFunction& function, std::uintptr_t data, Index stride) {
    const py::gil_scoped_release released;
    detail::run_in_groups(problems_, [=](Index problem, VectorView x) {
      return with_row(function, data, problem * stride)(x.data(), x.size());
    });
  }

  void run_blocks(std::uintptr_t address, std::uintptr_t user_data, bool wide) {
    const py::gil_scoped_release released;
    detail::run_in_groups(problems_, wide ? block_objective<std::int64_t>(address, user_data)
                                          : block_objective<int>(address, user_data));
  }

  py::dict take_result() {
    BatchResult& result = problems_.result;
    py::array_t<int> status(problems_.size());
    std::transform(result.status.begin(), result.status.end(), status.mutable_data(),
                   [](Status each) { return static_cast<int>(each); });
    py::dict fields;
    fields["x"] = to_array(std::move(result.x));
    fields["x_error"] = to_array(std::move(result.x_error));
    fields["fun"] = take(result.fun);
    fields["fun_error"] = take(result.fun_error);
    fields["noise"] = take(result.noise);
    fields["drift"] = take(result.drift);
    fields["nfev"] = take(result.nfev);
    fields["nit"] = take(result.nit);
    fields["status"] = status;
    return fields;
  }

 private:
  template <class Size>
  static BlockObjective block_objective(std::uintptr_t address, std::uintptr_t user_data) {
    using Function = void(Size, Size, const double*, const double*, double*, void*);
    return [=](const Block& block) {
      reinterpret_cast<Function*>(address)(
          static_cast<Size>(block.x.rows()), static_cast<Size>(block.size), block.x.data(),
          block.data.data(), block.values, reinterpret_cast<void*>(user_data));
    };
  }

  MethodSettings method_;
  detail::Problems problems_;
};

class FitBatch {
 public:
  FitBatch(const BatchArguments& arguments, const LeastSquares& settings)
      : fits_(arguments.x0, settings, arguments.options) {}

  // Makes the arrays that a run will fill.
  void allocate(Index m, bool full_output) {
    const Index size = fits_.size(), n = fits_.dimension();
    fits_.m = m;
    fields_["fun"] = py::none(), fields_["jac"] = py::none();
    fits_.outputs = {field<double>("x", {size, n}),
                     field<double>("cost", {size}),
                     full_output ? field<double>("fun", {size, m}) : nullptr,
                     full_output ? field<double>("jac", {size, m, n}) : nullptr,
                     field<double>("covariance", {size, n, n}),
                     reinterpret_cast<std::uint8_t*>(field<bool>("undetermined", {size, n})),
                     field<Count>("nfev", {size}),
                     field<Count>("nit", {size}),
                     reinterpret_cast<Status*>(field<int>("status", {size}))};
    std::fill_n(fits_.outputs.nfev, size, 0);
  }

  void run_python(py::object evaluate, Index rows) {
    PythonRound round(std::move(evaluate), fits_.dimension(), fits_.m);
    detail::fit::run(fits_, round, rows);
  }

  // Problem k's data is `stride` bytes after problem k - 1's.
  void run_points(const CompiledFunction& function, std::uintptr_t data, Index stride) {
    const py::gil_scoped_release released;
    detail::fit::run(fits_, [=](Index problem, VectorView x, double* residuals) {
      with_row(function, data, problem * stride).call_for_residuals(x.data(), x.size(), residuals);
    });
  }

  void run_blocks(std::uintptr_t address, std::uintptr_t user_data, bool wide) {
    const py::gil_scoped_release released;
    detail::fit::run(fits_, wide ? block_objective<std::int64_t>(address, user_data)
                                 : block_objective<int>(address, user_data));
  }

  // Without a run, or the room for one, no fit has begun and none has residuals.
  py::dict take_result() {
    if (!fits_.outputs.status) allocate(0, false);
    fits_.write_unbegun();
    return fields_;
  }

 private:
  template <class Entry>
  Entry* field(const char* name, const std::vector<Index>& shape) {
    py::array array(py::dtype::of<Entry>(), shape);
    fields_[name] = array;
    return static_cast<Entry*>(array.mutable_data());
  }

  template <class Size>
  BlockObjective block_objective(std::uintptr_t address, std::uintptr_t user_data) const {
    using Function = void(Size, Size, const double*, const double*, Size, double*, void*);
    return [=, m = static_cast<Size>(fits_.m)](const Block& block) {
      reinterpret_cast<Function*>(address)(
          static_cast<Size>(block.x.rows()), static_cast<Size>(block.size), block.x.data(),
          block.data.data(), m, block.values, reinterpret_cast<void*>(user_data));
    };
  }

  detail::fit::Fits fits_;
  py::dict fields_;
};

}  // namespace

void bind_batch(py::module_ module) {
  py::class_<BatchArguments>(module, "Arguments")
      .def(py::init<Array, Array, Array, Array, Array, const Counts&, const Array&, const Array&,
                    std::uint64_t, Index>());
  py::class_<FitBatch>(module, "Fits")
      .def(py::init<const BatchArguments&, const LeastSquares&>(), py::keep_alive<1, 2>())
      .def("allocate", &FitBatch::allocate)
      .def("run_python", &FitBatch::run_python)
      .def("run_points", &FitBatch::run_points)
      .def("run_blocks", &FitBatch::run_blocks)
      .def("take_result", &FitBatch::take_result);
  py::class_<Batch>(module, "Batch")
      .def(py::init<const BatchArguments&, py::handle>(), py::keep_alive<1, 2>())
      .def("run_python", &Batch::run_python)
      .def("run_points", &Batch::run_points)
      .def("run_blocks", &Batch::run_blocks)
      .def("take_result", &Batch::take_result);
  module.def("lane_kernels", detail::lane_kernel_names);
  module.def("message", [](int status) { return message(static_cast<Status>(status)); });
}

}  // namespace pydfo::bindings
