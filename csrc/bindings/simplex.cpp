#include "arrays.hpp"
#include "lapack.hpp"
#include "pydfo/simplex/global_model.hpp"
#include "pydfo/simplex/sample_set.hpp"
#include "pydfo/simplex/settings.hpp"
#include "without_gil.hpp"

namespace pydfo::bindings {
namespace {

using simplex::GlobalModel;
using simplex::Partition;
using simplex::SampleSet;

Partition partition(bool binary) { return binary ? Partition::binary : Partition::by_loss; }

void bind_sample_sets(py::module_& module) {
  py::class_<SampleSet>(module, "SampleSet")
      .def(py::init([](const Array& hessian, double noise, double step, bool binary) {
        return SampleSet(matrix_view(hessian), noise, step, partition(binary));
      }))
      .def_static("from_eigen",
                  [](const Array& curvatures, const Array& directions, double noise, double step,
                     bool binary) {
                    return SampleSet::from_eigen(vector_view(curvatures), matrix_view(directions),
                                                 noise, step, partition(binary));
                  })
      .def("matrix",
           [](const SampleSet& set) { return to_array(without_gil([&] { return set.matrix(); })); })
      .def("gradient",
           [](const SampleSet& set, const Array& differences) {
             return to_array(set.gradient(vector_view(differences)));
           })
      .def("lengths", [](const SampleSet& set) { return to_array(set.lengths()); })
      .def("errors", [](const SampleSet& set) { return to_array(set.errors()); })
      .def("loss", &SampleSet::loss);

  module.def("check_hessian", [](const Array& h) { simplex::check_hessian(matrix_view(h)); });
  module.def("hadamard", [](Index order) {
    return to_array(without_gil([&] { return simplex::Hadamard(order).matrix(); }));
  });
  module.def("forward_steps", [](const Array& curvatures, double noise, double step) {
    return to_array(simplex::forward_steps(vector_view(curvatures), noise, step));
  });
  module.def("simplex_gradient", [](const Array& S, const Array& differences) {
    const MatrixView columns = matrix_view(S);
    const VectorView values = vector_view(differences);
    return to_array(without_gil([&] { return simplex::simplex_gradient(columns, values); }));
  });
  module.def("expected_error", [](const Array& S, const Array& hessian, double noise) {
    const MatrixView columns = matrix_view(S), curvature = matrix_view(hessian);
    return without_gil([&] { return simplex::expected_error(columns, curvature, noise); });
  });
}

void bind_global_model(py::module_& module) {
  py::class_<GlobalModel>(module, "GlobalModel")
      .def(py::init([](const Array& points, const Array& values, double smoothing) {
        const MatrixView x = matrix_view(points);
        const VectorView y = vector_view(values);
        const simplex::Cholesky cholesky = lapack_cholesky();
        return without_gil([&] { return GlobalModel(x, y, smoothing, cholesky); });
      }))
      .def("values",
           [](const GlobalModel& model, const Array& points) {
             const MatrixView x = matrix_view(points);
             return to_array(without_gil([&] {
               Vector values(x.rows());
               for (Index i = 0; i < x.rows(); ++i) values[i] = model(x.row(i));
               return values;
             }));
           })
      .def("gradient", [](const GlobalModel& model,
                          const Array& x) { return to_array(model.gradient(vector_view(x))); })
      .def("hessian", [](const GlobalModel& model, const Array& x) {
        return to_array(model.hessian(vector_view(x)));
      });
}

// The result may be called, copied and destroyed without the GIL.
std::function<Matrix(VectorView)> to_hessian(const py::object& callable) {
  const std::shared_ptr<py::object> held(new py::object(callable), [](py::object* object) {
    const py::gil_scoped_acquire acquire;
    delete object;
  });
  return [held](VectorView x) {
    const py::gil_scoped_acquire acquire;
    return Matrix(matrix_view((*held)(to_array(x)).cast<Array>()));
  };
}

void bind_lbfgs(py::module_& module) {
  py::class_<LBFGS>(module, "Settings")
      .def(py::init([](int gradient, std::optional<Count> memory, std::optional<double> step,
                       int curvature, const py::object& hessian, std::optional<double> smoothing,
                       std::optional<Count> model_size, Count warmup) {
        return LBFGS{LBFGS::Gradient(gradient),
                     memory,
                     step,
                     LBFGS::Curvature(curvature),
                     hessian.is_none() ? nullptr : to_hessian(hessian),
                     smoothing,
                     model_size,
                     warmup};
      }));
}

}  // namespace

void bind_simplex(py::module_ module) {
  bind_sample_sets(module);
  bind_global_model(module);
  bind_lbfgs(module);
}

}  // namespace pydfo::bindings
