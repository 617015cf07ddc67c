// The driver: ask and tell, and saved runs.
#include "driver/driver.hpp"

#include "arrays.hpp"
#include "driver/run_file.hpp"
#include "objective.hpp"
#include "settings.hpp"

namespace pydfo::bindings {
namespace {

using detail::Driver;

py::tuple to_tuple(History history) {
  return py::make_tuple(to_array(std::move(history.x)), to_array(history.fun), history.seed,
                        to_array(history.error), to_array(std::move(history.residuals)),
                        to_array(std::move(history.constraints)), to_array(history.maxcv));
}

py::tuple to_tuple(SeededPoints points) {
  return py::make_tuple(to_array(std::move(points.x)), points.seeds);
}

detail::SavedRun read_run(std::string_view bytes, py::handle settings) {
  if (settings.is_none()) return detail::read_run(bytes, nullptr);
  const MethodSettings functions = to_settings(settings);
  return detail::read_run(bytes, &functions);
}

// Those of every result. They are made once, and last as long as the process.
struct Keys {
  static py::handle key(const char* text) { return PyUnicode_InternFromString(text); }

  py::handle x = key("x"), x_error = key("x_error"), noise = key("noise"), nfev = key("nfev"),
             nit = key("nit"), success = key("success"), status = key("status"),
             message = key("message"), fun = key("fun"), fun_error = key("fun_error");
};

const Keys& keys() {
  static const Keys made;
  return made;
}

// What every kind of result has.
template <class AnyResult>
py::dict common_fields(AnyResult& result, bool with_history) {
  py::dict fields;
  fields[keys().x] = to_array(result.x);
  fields[keys().x_error] = to_array(result.x_error);
  fields[keys().noise] = result.noise;
  fields[keys().nfev] = result.nfev;
  fields[keys().nit] = result.nit;
  fields[keys().success] = result.success();
  fields[keys().status] = static_cast<int>(result.status);
  fields[keys().message] = message(result.status);
  if (!result.constraints.empty() || result.maxcv != 0) {
    fields["constraints"] = to_array(result.constraints);
    fields["constraints_error"] = to_array(result.constraints_error);
    fields["maxcv"] = result.maxcv;
  }
  if (result.warm_start) fields["warm_start"] = true;
  if (!result.warning.empty()) fields["warning"] = result.warning;
  if (with_history) fields["history"] = to_tuple(std::move(result.history));
  return fields;
}

py::dict to_fields(Result result, bool with_history) {
  py::dict fields = common_fields(result, with_history);
  fields[keys().fun] = result.fun;
  fields[keys().fun_error] = result.fun_error;
  if (result.drift != 0) fields["drift"] = result.drift;
  return fields;
}

py::dict to_fields(LeastSquaresResult result, bool with_history) {
  py::dict fields = common_fields(result, with_history);
  fields["cost"] = result.cost;
  fields["cost_error"] = result.cost_error;
  fields[keys().fun] = to_array(result.fun);
  fields[keys().fun_error] = to_array(result.fun_error);
  fields["jac"] = to_array(std::move(result.jac));
  fields["covariance"] = to_array(std::move(result.covariance));
  fields["undetermined"] = result.undetermined;
  return fields;
}

// The common call, one float64 point and one float. False leaves anything else to Python.
bool tell_one(Driver& driver, py::handle x, py::handle value) {
  if (!PyFloat_Check(value.ptr()) || !Array::check_(x) || driver.has_outputs()) return false;
  const auto point = py::reinterpret_borrow<Array>(x);
  if (point.ndim() != 1) return false;
  driver.tell({point.data(), point.shape(0)}, detail::Evaluation{PyFloat_AS_DOUBLE(value.ptr())});
  return true;
}

// Each point has as many errors, perhaps none, and a seed unless none has. If the run takes
// outputs, each has a row of values.
void tell_many(Driver& driver, const Array& points, const Array& values, const Array& errors,
               const std::vector<Count>& seeds) {
  const bool rows = driver.has_outputs();
  const Index width = rows ? matrix_view(values).cols() : 1,
              count = rows ? values.shape(0) : values.size();
  const Index each = errors.size() / std::max<Index>(count, 1);
  detail::Evaluations told;
  for (Index k = 0; k < count; ++k) {
    const VectorView row(values.data() + k * width, width);
    const double error = typical_error({errors.data() + k * each, each});
    detail::Evaluation one = rows ? driver.price(row, error) : detail::Evaluation{row[0], error};
    if (k < static_cast<Index>(seeds.size())) one.seed = seeds[k];
    told.push_back(one);
  }
  driver.tell(matrix_view(points), told);
}

// `function` is None, or takes x and returns an array.
std::function<Vector(VectorView)> exact_constraints(const py::object& function) {
  if (function.is_none()) return {};
  const std::shared_ptr<py::object> held(new py::object(function), [](py::object* object) {
    const py::gil_scoped_acquire acquired;
    delete object;
  });
  return [held](VectorView x) {
    const py::gil_scoped_acquire acquired;
    return to_vector(Array((*held)(to_array(x))));
  };
}

struct Posed {
  Constraints constraints;
  detail::Layout layout;
};

// The arrays are contiguous float64, which spares them NumPy's conversion.
std::unique_ptr<Driver> make_driver(py::handle x0, py::handle settings, py::handle bounds,
                                    std::optional<Count> maxfev, std::optional<double> tol,
                                    std::optional<double> noise, py::handle scale,
                                    std::uint64_t seed, bool history, bool seeded,
                                    py::handle posed) {
  const auto view = [](py::handle array) {
    if (!Array::check_(array)) throw py::type_error("expected a contiguous array of float64");
    return vector_view(py::reinterpret_borrow<Array>(array));
  };
  const auto copy = [&](py::handle array) {
    return Vector(view(array).begin(), view(array).end());
  };
  Options options{{}, {}, maxfev, tol, noise, {}, seed, history, seeded};
  if (!bounds.is_none()) {
    const auto [lower, upper] = bounds.cast<std::pair<py::object, py::object>>();
    options.lower = copy(lower), options.upper = copy(upper);
  }
  if (!scale.is_none()) options.scale = copy(scale);
  detail::Layout layout;
  if (!posed.is_none()) {
    const auto& given = posed.cast<const Posed&>();
    options.constraints = given.constraints, layout = given.layout;
  }
  return std::make_unique<Driver>(view(x0), to_settings(settings), std::move(options),
                                  std::move(layout));
}

}  // namespace

// Trying each kind in turn is slow, since a cast that fails looks for conversions.
template <std::size_t kind = 0>
static MethodSettings settings_from(py::handle native) {
  using Settings = std::variant_alternative_t<kind, MethodSettings>;
  if constexpr (kind + 1 < std::variant_size_v<MethodSettings>) {
    static const py::handle type = py::type::handle_of<Settings>();
    if (!py::type::handle_of(native).is(type)) return settings_from<kind + 1>(native);
  }
  return native.cast<Settings>();
}

MethodSettings to_settings(py::handle native) { return settings_from(native); }

void bind_driver(py::module_ module) {
  // Whether it is a plain, contiguous array of finite float64 in one dimension, and not empty.
  module.def("is_finite_vector", [](py::handle value) {
    if (Py_TYPE(value.ptr()) != py::detail::npy_api::get().PyArray_Type_ || !Array::check_(value))
      return false;
    const auto array = py::reinterpret_borrow<Array>(value);
    const VectorView entries = vector_view(array);
    return array.ndim() == 1 && entries.size() > 0 &&
           std::all_of(entries.begin(), entries.end(), [](double x) { return std::isfinite(x); });
  });

  py::class_<Posed>(module, "Constraints")
      .def(py::init([](const Array& linear, const Array& lower, const Array& upper,
                       const py::object& exact, const std::vector<bool>& whole,
                       const std::vector<Index>& owners, bool open) {
        Posed posed{{Matrix(matrix_view(linear)), {}, exact_constraints(exact), {}, {}, whole},
                    {owners, open}};
        const double *lows = lower.data(), *highs = upper.data();
        const Index rows = linear.shape(0), all = lower.size();
        posed.constraints.linear_limits = {{lows, lows + rows}, {highs, highs + rows}};
        posed.constraints.exact_limits = {{lows + rows, lows + all}, {highs + rows, highs + all}};
        return posed;
      }));

  py::class_<Driver>(module, "Driver")
      .def(py::init(&make_driver))
      .def("ask",
           [](Driver& driver) {
             driver.require_seeded(false);
             return to_array(VectorView(driver.ask(), driver.dimension()));
           })
      .def("ask_seeded",
           [](Driver& driver) {
             driver.require_seeded(true);
             const VectorView x(driver.ask(), driver.dimension());
             return py::make_tuple(to_array(x), driver.seed());
           })
      .def("ask_set",
           [](Driver& driver, Index k, bool seeded) {
             driver.require_seeded(seeded);
             return to_tuple(driver.ask_set(k, k));
           })
      .def("tell_one", tell_one)
      .def("tell", tell_many)
      .def("take_warning", &Driver::take_warning)
      .def("stop", [](Driver& driver, int status) { driver.stop(static_cast<Status>(status)); })
      .def("done", &Driver::done)
      .def("dimension", &Driver::dimension)
      .def("pending", [](const Driver& driver) { return to_tuple(driver.pending()); })
      .def("result",
           [](const Driver& driver, bool with_history) {
             with_history &= driver.options().history;
             return driver.fits() ? to_fields(driver.fit_result(with_history), with_history)
                                  : to_fields(driver.result(with_history), with_history);
           })
      .def("glance", [](const Driver& driver) { return to_fields(driver.result(false), false); })
      .def("fits", &Driver::fits)
      .def("has_outputs", &Driver::has_outputs)
      .def("measured", &Driver::measured)
      .def("start", [](const Driver& driver) { return to_array(driver.start()); })
      .def("declare_measured",
           [](Driver& driver, const Array& lower, const Array& upper,
              const std::vector<Index>& owners) {
             driver.declare_measured({to_vector(lower), to_vector(upper)}, owners);
           })
      .def("save", [](const Driver& driver) { return py::bytes(detail::write_run(driver)); })
      .def("resume",
           [](const Driver& driver, std::string_view bytes, bool any_seed) {
             detail::SavedRun run = detail::read_run(bytes, &driver.settings());
             Constraints& saved = run.call.options.constraints;
             if (!saved.exact_limits.lower.empty())
               saved.exact = driver.options().constraints.exact;
             return driver.resume(run, any_seed);
           })
      .def_static(
          "load",
          [](std::string_view bytes, py::handle settings, bool use_snapshot,
             const py::object& exact) {
            detail::SavedRun run = read_run(bytes, settings);
            run.call.options.constraints.exact = exact_constraints(exact);
            if (!use_snapshot) run.state.snapshot.reset();
            return Driver::restore(run);
          },
          py::arg(), py::arg(), py::arg(), py::arg() = py::none())
      .def_static("saved_dimension", &detail::read_dimension);

  module.def("read_history",
             [](std::string_view bytes) { return to_tuple(detail::read_history(bytes)); });

  using detail::Journal;
  py::class_<Journal>(module, "Journal")
      .def(py::init<const Driver&>(), py::keep_alive<1, 2>())
      .def("start", [](Journal& journal) { return py::bytes(journal.start()); })
      .def("update",
           [](Journal& journal, bool with_state) { return py::bytes(journal.update(with_state)); })
      .def("outdated", &Journal::outdated)
      .def("overgrown", &Journal::overgrown);
}

}  // namespace pydfo::bindings
