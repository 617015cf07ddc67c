// Many problems at once.
#include "batch/batch.hpp"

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

// evaluate(rows, points) gets the running problems' indices and points, and returns their values.
// `rows` is the same array for as long as they are the same problems in the same order.
class PythonRound final : public detail::Round {
 public:
  PythonRound(py::object evaluate, Index n) : evaluate_(std::move(evaluate)), n_(n) {}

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
    if (values_.size() != rows_.size()) throw py::value_error("expected one value per point");
    return values_.data();
  }

  void poll() override { check_signals(); }

 private:
  py::object evaluate_;
  Index n_;
  py::array_t<Index> rows_;
  Array points_, values_;
};

class Batch {
 public:
  Batch(Array x0, py::handle settings, Array lower, Array upper, Array scale, Array data,
        const Counts& maxfev, const Array& tol, const Array& noise, std::uint64_t seed,
        Index threads)
      : arrays_(py::make_tuple(x0, lower, upper, scale, data)),
        method_(to_settings(settings)),
        options_{matrix_view(lower),
                 matrix_view(upper),
                 matrix_view(scale),
                 {maxfev.data(), maxfev.data() + maxfev.size()},
                 to_vector(tol),
                 to_vector(noise),
                 seed,
                 matrix_view(data),
                 threads,
                 poll_python},
        problems_(matrix_view(x0), method_, options_) {}

  void run_python(py::object evaluate) {
    PythonRound round(std::move(evaluate), problems_.dimension());
    detail::run_together(problems_, round);
  }

  // Problem k's data is `stride` bytes after problem k - 1's.
  void run_points(const CompiledFunction& function, std::uintptr_t data, Index stride) {
    const py::gil_scoped_release released;
    detail::run_in_groups(problems_, [=](Index problem, VectorView x) {
      CompiledFunction own = function;
      if (data) own.data = data + problem * stride;
      return own(x.data(), x.size());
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
  static bool poll_python() {
    const py::gil_scoped_acquire acquired;
    check_signals();
    return false;
  }

  template <class Size>
  static BlockObjective block_objective(std::uintptr_t address, std::uintptr_t user_data) {
    using Function = void(Size, Size, const double*, const double*, double*, void*);
    return [=](const Block& block) {
      reinterpret_cast<Function*>(address)(
          static_cast<Size>(block.x.rows()), static_cast<Size>(block.size), block.x.data(),
          block.data.data(), block.values, reinterpret_cast<void*>(user_data));
    };
  }

  py::tuple arrays_;  // What the views in options_ and problems_ refer to.
  MethodSettings method_;
  BatchOptions options_;
  detail::Problems problems_;
};

}  // namespace

void bind_batch(py::module_ module) {
  py::class_<Batch>(module, "Batch")
      .def(py::init<Array, py::handle, Array, Array, Array, Array, const Counts&, const Array&,
                    const Array&, std::uint64_t, Index>())
      .def("run_python", &Batch::run_python)
      .def("run_points", &Batch::run_points)
      .def("run_blocks", &Batch::run_blocks)
      .def("take_result", &Batch::take_result);
  module.def("lane_kernels", detail::lane_kernel_names);
  module.def("message", [](int status) { return message(static_cast<Status>(status)); });
}

}  // namespace pydfo::bindings
