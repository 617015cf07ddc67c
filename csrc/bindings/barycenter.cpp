#include <pybind11/complex.h>

#include <string>

#include "arrays.hpp"
#include "methods/barycenter/checks.hpp"
#include "pydfo/barycenter/estimate.hpp"
#include "pydfo/barycenter/settings.hpp"

namespace pydfo::bindings {
namespace {

using barycenter::Barycenter;
using Complex = std::complex<double>;

// Releasing the GIL costs more than adding fewer numbers than this.
constexpr Index kLongCall = 1 << 12;

void add(Barycenter& self, const Array& points, const Array& values, const Array& forgetting) {
  const MatrixView rows = matrix_view(points);
  std::optional<py::gil_scoped_release> release;
  if (points.size() >= kLongCall) release.emplace();
  self.add(rows, vector_view(values), vector_view(forgetting));
}

py::tuple noise_moments(const Array& points, const Array& values, double nu, double noise) {
  const MatrixView rows = matrix_view(points);
  barycenter::Moments moments;
  {
    const py::gil_scoped_release release;
    moments = barycenter::noise_moments(rows, vector_view(values), nu, noise);
  }
  return py::make_tuple(to_array(moments.mean), to_array(std::move(moments.covariance)));
}

BarycenterSearch make_settings(std::optional<Complex> nu, const Array& curiosity,
                               const Array& covariance, std::optional<double> momentum,
                               std::optional<double> forgetting,
                               const std::vector<std::pair<double, double>>& mixture,
                               const Array& max_step, std::optional<Count> restarts) {
  BarycenterSearch settings;
  settings.nu = nu;
  settings.curiosity = to_vector(curiosity);
  settings.covariance = Matrix(matrix_view(covariance));
  settings.momentum = momentum;
  settings.forgetting = forgetting;
  for (const auto& [probability, factor] : mixture) {
    settings.mixture.push_back({probability, factor});
  }
  settings.max_step = to_vector(max_step);
  settings.restarts = restarts;
  return settings;
}

}  // namespace

void bind_barycenter(py::module_ module) {
  py::class_<BarycenterSearch>(module, "Settings")
      .def(py::init(&make_settings))
      .def("check", &detail::barycentric::check_settings);

  py::class_<Barycenter>(module, "Barycenter")
      .def(py::init([](Complex nu, double forgetting, const Array& origin) {
        return new Barycenter(nu, forgetting, vector_view(origin));
      }))
      .def("add", &add)
      .def("merge", &Barycenter::merge)
      .def("set_nu", &Barycenter::set_nu)
      .def("x", [](const Barycenter& self) { return to_array(self.x()); })
      .def("log_mass", &Barycenter::log_mass)
      .def("nu", &Barycenter::nu)
      .def("forgetting", &Barycenter::forgetting)
      .def("count", &Barycenter::count)
      .def("copy", [](const Barycenter& self) { return self; })
      .def("save", [](const Barycenter& self) { return py::bytes(self.save()); })
      .def_static("load", &Barycenter::load);

  module.def("noise_moments", &noise_moments);
}

}  // namespace pydfo::bindings
