// The driver: ask and tell, and the loop behind minimize.
#include "driver/driver.hpp"

#include "driver/pacing.hpp"
#include "driver/run_file.hpp"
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
       py::object save, py::object warn)
      : driver_(driver),
        objective_(objective),
        on_iteration_(std::move(on_iteration)),
        show_progress_(std::move(show_progress)),
        save_(std::move(save)),
        warn_(std::move(warn)),
        iterations_(driver.iterations()) {}

  // Returns early if on_iteration returns true.
  void run() {
    if (on_iteration_.is_none()) driver_.require_an_end();
    save_if_due(seconds_now());
    while (!driver_.done()) {
      objective_.compiled() ? run_compiled() : objective_.takes_sets() ? run_set() : run_python();
      if (report()) return;
    }
  }

  double objective_seconds() const { return objective_seconds_ + stretches_.objective_seconds(); }

 private:
  static constexpr double kProgressSeconds = 0.1;
  static constexpr Index kMostSetEntries = 1 << 22;  // A larger set goes out in pieces.

  bool iteration_to_report() const {
    return !on_iteration_.is_none() && driver_.iterations() != iterations_;
  }

  // With a checkpoint every evaluation is timed, since any one may be slow.
  template <class Function>
  void run_stretch(const Function& function) {
    const auto timed = [&](const double* x) {
      const double start = seconds_now();
      const auto value = function(x);
      driver_.set_logging(dear_ = seconds_now() - start >= detail::kDearSeconds);
      return value;
    };
    if (save_.is_none() && on_iteration_.is_none()) {
      stretches_.run(driver_, function, [] { return false; });
    } else if (save_.is_none()) {
      stretches_.run(driver_, function, [&] { return iteration_to_report(); });
    } else {
      stretches_.run(driver_, timed, [&] { return dear_ || iteration_to_report(); });
    }
    now_ = stretches_.end();
  }

  void run_python() {
    run_stretch([this, n = driver_.dimension()](const double* x) {
      return objective_.value_at({x, n}, driver_.seed());
    });
    save_if_due(now_);
    check_signals();
  }

  // A worker's evaluation is timed from the start of its set, which can only overstate it.
  void run_set() {
    const Index n = driver_.dimension(), width = objective_.width();
    const SeededPoints set = driver_.ask_set(std::max(width, kMostSetEntries / n), width);
    const Matrix& points = set.x;
    const double started = now_ = seconds_now();
    objective_.evaluate(points, set.seeds, [&](Index row, VectorView value, double error) {
      const double arrival = seconds_now(), waited = arrival - now_;
      objective_seconds_ += waited;
      if (!save_.is_none()) {
        dear_ = detail::is_dear(arrival - started, width > 1 ? 1 : points.rows(), n);
        driver_.set_logging(dear_);
      }
      driver_.tell(points.row(row),
                   {value[0], error, set.seeds.empty() ? detail::kNoSeed : set.seeds[row]});
      // Values that one vectorised call returns together need only one more save.
      if (width > 1 || waited > 1e-4) save_if_due(arrival);
      now_ = seconds_now();
    });
    save_if_due(now_);
  }

  void run_compiled() {
    {
      const py::gil_scoped_release released;
      const double poll = seconds_now() + kPollSeconds;
      const CompiledFunction function = *objective_.compiled();
      const Index n = driver_.dimension();
      const auto plain = [function, n](const double* x) { return function(x, n); };
      const auto full = [&](const double* x) { return function(x, n, driver_.seed()); };
      do {
        function.plain() ? run_stretch(plain) : run_stretch(full);
      } while (!driver_.done() && now_ < poll && !iteration_to_report() && !dear_);
    }
    save_if_due(now_);
    check_signals();
  }

  void save_if_due(double now) {
    const bool dear = std::exchange(dear_, false), with_state = pace_.due(now);
    if (save_.is_none() || saved_at_ == driver_.evaluations() || !(dear || with_state)) return;
    const double start = seconds_now();
    save_(with_state);
    saved_at_ = driver_.evaluations();
    if (with_state) pace_.saved(start, seconds_now());
  }

  bool report() {
    if (driver_.has_new_warning()) warn_();
    if (!show_progress_.is_none() && now_ >= next_progress_) {
      show_progress_();
      next_progress_ = seconds_now() + kProgressSeconds;
    }
    if (!iteration_to_report()) return false;
    iterations_ = driver_.iterations();
    return on_iteration_().cast<bool>();
  }

  Driver& driver_;
  Objective& objective_;
  py::object on_iteration_, show_progress_, save_, warn_;
  Count iterations_, saved_at_ = -1;
  double now_ = 0, next_progress_ = 0, objective_seconds_ = 0;
  bool dear_ = false;  // Whether the latest evaluation is one to save at once.
  detail::SavePace pace_;
  detail::Stretches stretches_;
};

py::tuple to_tuple(History history) {
  return py::make_tuple(to_array(std::move(history.x)), to_array(history.fun), history.seed,
                        to_array(history.error));
}

py::tuple to_tuple(SeededPoints points) {
  return py::make_tuple(to_array(std::move(points.x)), points.seeds);
}

detail::SavedRun read_run(std::string_view bytes, py::handle settings) {
  if (settings.is_none()) return detail::read_run(bytes, nullptr);
  const MethodSettings functions = to_settings(settings);
  return detail::read_run(bytes, &functions);
}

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
  if (result.drift != 0) fields["drift"] = result.drift;
  if (result.warm_start) fields["warm_start"] = true;
  if (!result.warning.empty()) fields["warning"] = result.warning;
  if (with_history) fields["history"] = to_tuple(std::move(result.history));
  return fields;
}

// The common call, one float64 point and one float. False leaves anything else to Python.
bool tell_one(Driver& driver, py::handle x, py::handle value) {
  if (!PyFloat_Check(value.ptr()) || !Array::check_(x)) return false;
  const auto point = py::reinterpret_borrow<Array>(x);
  if (point.ndim() != 1) return false;
  driver.tell({point.data(), point.shape(0)}, detail::Evaluation{PyFloat_AS_DOUBLE(value.ptr())});
  return true;
}

// There is an error for each value or for none, and likewise a seed.
void tell_many(Driver& driver, const Array& points, const Array& values, const Array& errors,
               const std::vector<Count>& seeds) {
  detail::Evaluations told;
  for (Index k = 0; k < values.size(); ++k) {
    told.push_back({values.data()[k], k < errors.size() ? errors.data()[k] : detail::kNaN,
                    k < static_cast<Index>(seeds.size()) ? seeds[k] : detail::kNoSeed});
  }
  driver.tell(matrix_view(points), told);
}

}  // namespace

MethodSettings to_settings(py::handle native) { return native.cast<MethodSettings>(); }

void bind_driver(py::module_ module) {
  py::class_<Options>(module, "Options")
      .def(py::init([](const Array& lower, const Array& upper, std::optional<Count> maxfev,
                       std::optional<double> tol, std::optional<double> noise, const Array& scale,
                       std::uint64_t seed, bool history, bool seeded) {
        return Options{to_vector(lower),
                       to_vector(upper),
                       maxfev,
                       tol,
                       noise,
                       to_vector(scale),
                       seed,
                       history,
                       seeded};
      }));

  py::class_<Driver>(module, "Driver")
      .def(py::init([](const Array& x0, py::handle settings, const Options& options) {
        return std::make_unique<Driver>(vector_view(x0), to_settings(settings), options);
      }))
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
             return to_fields(driver.result(with_history),
                              with_history && driver.options().history);
           })
      .def("save", [](const Driver& driver) { return py::bytes(detail::write_run(driver)); })
      .def("resume",
           [](const Driver& driver, std::string_view bytes, bool any_seed) {
             return driver.resume(detail::read_run(bytes, &driver.settings()), any_seed);
           })
      .def_static("load",
                  [](std::string_view bytes, py::handle settings, bool use_snapshot) {
                    detail::SavedRun run = read_run(bytes, settings);
                    if (!use_snapshot) run.state.snapshot.reset();
                    return Driver::restore(run);
                  })
      .def_static("saved_dimension", &detail::read_dimension);

  module.def("read_history",
             [](std::string_view bytes) { return to_tuple(detail::read_history(bytes)); });

  using detail::Journal;
  py::class_<Journal>(module, "Journal")
      .def(py::init([](const Driver& driver, const Objective& objective) {
             return Journal(driver, objective.width());
           }),
           py::keep_alive<1, 2>())
      .def("start", [](Journal& journal) { return py::bytes(journal.start()); })
      .def("update",
           [](Journal& journal, bool with_state) { return py::bytes(journal.update(with_state)); })
      .def("overgrown", &Journal::overgrown);

  py::class_<Loop>(module, "Loop")
      .def(py::init<Driver&, Objective&, py::object, py::object, py::object, py::object>(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("run", &Loop::run)
      .def("objective_seconds", &Loop::objective_seconds);
}

}  // namespace pydfo::bindings
