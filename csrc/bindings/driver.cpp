// The driver: ask and tell, and the loop behind minimize.
#include "driver/driver.hpp"

#include "driver/pacing.hpp"
#include "objective.hpp"
#include "settings.hpp"

namespace pydfo::bindings {
namespace {

using detail::Driver;
using detail::seconds_now;

// Feeds a driver from an objective until it is done, calling Python's hooks, which may be None.
class Loop {
 public:
  Loop(Driver& driver, Objective& objective, py::object on_iteration, py::object show_progress,
       py::object save)
      : driver_(driver),
        objective_(objective),
        on_iteration_(std::move(on_iteration)),
        show_progress_(std::move(show_progress)),
        save_(std::move(save)),
        iterations_(driver.iterations()) {}

  // Returns early if on_iteration returns true.
  void run() {
    if (on_iteration_.is_none()) driver_.require_an_end();
    save_if_due(seconds_now(), 0);
    while (!driver_.done()) {
      objective_.compiled() ? run_compiled() : objective_.takes_sets() ? run_set() : run_python();
      if (report()) return;
    }
  }

  double objective_seconds() const { return objective_seconds_ + stretches_.objective_seconds(); }

 private:
  static constexpr double kProgressSeconds = 0.1;
  static constexpr Index kMostSetEntries = 1 << 22;  // A larger set goes out in pieces.

  void run_python() {
    const auto call = [this, n = driver_.dimension()](const double* x) {
      return objective_.value_at({x, n});
    };
    // Any one evaluation may be slow, and so worth saving.
    if (!save_.is_none()) stretches_.restart();
    stretches_.run(driver_, call, !on_iteration_.is_none());
    now_ = stretches_.end();
    save_if_due(now_, stretches_.latest_seconds());
    check_signals();
  }

  void run_set() {
    const Index most = std::max(objective_.width(), kMostSetEntries / driver_.dimension());
    const Matrix points = driver_.ask_set(most, objective_.width());
    const double started = now_ = seconds_now();
    objective_.evaluate(points, [&](Index row, VectorView value) {
      const double arrival = seconds_now();
      objective_seconds_ += arrival - now_;
      driver_.tell({points.row(row).data(), 1, points.cols()}, value);
      // Values that one vectorised call returns together need only one save.
      if (objective_.width() > 1 || arrival - now_ > 1e-4) save_if_due(arrival, arrival - started);
      now_ = seconds_now();
    });
    save_if_due(now_, now_ - started);
  }

  void run_compiled() {
    const bool each_iteration = !on_iteration_.is_none(), saving = !save_.is_none();
    {
      const py::gil_scoped_release released;
      const double poll = seconds_now() + kPollSeconds;
      const auto call = [function = *objective_.compiled(),
                         n = driver_.dimension()](const double* x) { return function(x, n); };
      do {
        stretches_.run(driver_, call, each_iteration);
        now_ = stretches_.end();
      } while (!driver_.done() && now_ < poll &&
               !(each_iteration && driver_.iterations() != iterations_) &&
               !(saving && pace_.due(now_, stretches_.latest_seconds())));
    }
    save_if_due(now_, stretches_.latest_seconds());
    check_signals();
  }

  void save_if_due(double now, double evaluation_seconds) {
    if (save_.is_none() || saved_at_ == driver_.evaluations()) return;
    if (!pace_.due(now, evaluation_seconds)) return;
    const double start = seconds_now();
    save_();
    saved_at_ = driver_.evaluations();
    pace_.saved(start, seconds_now());
  }

  bool report() {
    if (!show_progress_.is_none() && now_ >= next_progress_) {
      show_progress_();
      next_progress_ = seconds_now() + kProgressSeconds;
    }
    if (on_iteration_.is_none() || driver_.iterations() == iterations_) return false;
    iterations_ = driver_.iterations();
    return on_iteration_().cast<bool>();
  }

  Driver& driver_;
  Objective& objective_;
  py::object on_iteration_, show_progress_, save_;
  Count iterations_, saved_at_ = -1;
  double now_ = 0, next_progress_ = 0, objective_seconds_ = 0;
  detail::SavePace pace_;
  detail::Stretches stretches_;
};

py::dict to_fields(Result result, bool with_history) {
  py::dict fields;
  fields["x"] = to_array(result.x);
  fields["x_error"] = to_array(result.x_error);
  fields["fun"] = result.fun;
  fields["fun_error"] = result.fun_error;
  fields["noise"] = result.noise;
  fields["nfev"] = result.nfev;
  fields["nit"] = result.nit;
  fields["success"] = result.success();
  fields["status"] = static_cast<int>(result.status);
  fields["message"] = message(result.status);
  if (with_history) {
    fields["history"] =
        py::make_tuple(to_array(std::move(result.history.x)), to_array(result.history.fun));
  }
  return fields;
}

// The common call, one float64 point and one float. False leaves anything else to Python.
bool tell_one(Driver& driver, py::handle x, py::handle value) {
  if (!PyFloat_Check(value.ptr()) || !Array::check_(x)) return false;
  const auto point = py::reinterpret_borrow<Array>(x);
  if (point.ndim() != 1) return false;
  const double number = PyFloat_AS_DOUBLE(value.ptr());
  driver.tell({point.data(), 1, point.shape(0)}, {&number, 1});
  return true;
}

}  // namespace

MethodSettings to_settings(py::handle native) { return native.cast<MethodSettings>(); }

void bind_driver(py::module_ module) {
  py::class_<Options>(module, "Options")
      .def(py::init([](const Array& lower, const Array& upper, std::optional<Count> maxfev,
                       std::optional<double> tol, std::optional<double> noise, const Array& scale,
                       std::uint64_t seed, bool history) {
        return Options{
            to_vector(lower), to_vector(upper), maxfev, tol, noise, to_vector(scale), seed,
            history};
      }));

  py::class_<Driver>(module, "Driver")
      .def(py::init([](const Array& x0, py::handle settings, const Options& options) {
        return std::make_unique<Driver>(vector_view(x0), to_settings(settings), options);
      }))
      .def("ask",
           [](Driver& driver) { return to_array(VectorView(driver.ask(), driver.dimension())); })
      .def("ask_set", [](Driver& driver, Index k) { return to_array(driver.ask_set(k, k)); })
      .def("tell_one", tell_one)
      .def("tell",
           [](Driver& driver, const Array& points, const Array& values) {
             driver.tell(matrix_view(points), vector_view(values));
           })
      .def("stop", [](Driver& driver, int status) { driver.stop(static_cast<Status>(status)); })
      .def("done", &Driver::done)
      .def("dimension", &Driver::dimension)
      .def("pending", [](const Driver& driver) { return to_array(driver.pending()); })
      .def("result",
           [](const Driver& driver, bool with_history) {
             return to_fields(driver.result(with_history),
                              with_history && driver.options().history);
           })
      .def("save", [](const Driver& driver) { return py::bytes(driver.save()); })
      .def("resume", &Driver::resume)
      .def_static("load",
                  [](std::string_view bytes, py::handle settings) {
                    if (settings.is_none()) return Driver::load(bytes, nullptr);
                    const MethodSettings functions = to_settings(settings);
                    return Driver::load(bytes, &functions);
                  })
      .def_static("saved_dimension", &Driver::saved_dimension);

  py::class_<Loop>(module, "Loop")
      .def(py::init<Driver&, Objective&, py::object, py::object, py::object>(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("run", &Loop::run)
      .def("objective_seconds", &Loop::objective_seconds);
}

}  // namespace pydfo::bindings
