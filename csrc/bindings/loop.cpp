// The loop behind minimize.
#include <unordered_map>

#include "driver/pacing.hpp"
#include "objective.hpp"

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
    if (objective_.rolls()) return run_rolling();
    while (!driver_.done()) {
      objective_.compiled() ? run_compiled() : objective_.takes_sets() ? run_set() : run_python();
      if (report()) return;
    }
  }

  ~Loop() { objective_.seconds += objective_seconds_ + stretches_.objective_seconds(); }

 private:
  using Callable = std::function<detail::Evaluation(const double*)>;  // Where time is no object.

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
      stretches_.run(driver_, function, detail::Stretches::Unpaused{});
    } else if (save_.is_none()) {
      stretches_.run(driver_, function, [&] { return iteration_to_report(); });
    } else {
      stretches_.run(driver_, timed, [&] { return dear_ || iteration_to_report(); });
    }
    now_ = stretches_.end();
  }

  // There are no outputs if a worker has lost them.
  detail::Evaluation evaluation(VectorView outputs, double error) const {
    if (outputs.size() == 0) return {detail::kNaN};
    return driver_.has_outputs() ? driver_.price(outputs, error)
                                 : detail::Evaluation{outputs[0], error};
  }

  void run_python() {
    const Index n = driver_.dimension();
    const auto value = [&](const double* x) { return objective_.value_at({x, n}, driver_.seed()); };
    const auto residuals = [&](const double* x) {
      const auto [outputs, error] = objective_.outputs_at({x, n}, driver_.seed());
      return driver_.price(outputs, error);
    };
    driver_.has_outputs() ? run_stretch(Callable(residuals)) : run_stretch(value);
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
      detail::Evaluation told = evaluation(value, error);
      if (!set.seeds.empty()) told.seed = set.seeds[row];
      driver_.tell(points.row(row), told);
      // Values that one vectorised call returns together need only one more save.
      if (width > 1 || waited > 1e-4) save_if_due(arrival);
      now_ = seconds_now();
    });
    save_if_due(now_);
  }

  // Whatever ends the run, the evaluations in flight are paid for, and so are waited for. Only
  // Ctrl-C and the like cannot wait.
  void run_rolling() {
    const py::object& pool = objective_.pool();
    const py::object submit = pool.attr("submit"), collect = pool.attr("collect");
    const Index n = driver_.dimension();
    std::unordered_map<Count, double> started;
    const py::cpp_function deliver([&](Count ticket, const Array& value, const Array& error) {
      const double arrival = seconds_now();
      objective_seconds_ += arrival - now_;
      dear_ = arrival - started.extract(ticket).mapped() >= detail::kDearSeconds;
      if (!save_.is_none()) driver_.set_logging(dear_);
      driver_.tell_ticket(ticket,
                          evaluation(vector_view(value), typical_error(vector_view(error))));
      save_if_due(arrival);
      now_ = seconds_now();
    });
    try {
      while (!driver_.done()) {
        const Index width = objective_.width();
        while (static_cast<Index>(started.size()) < width) {
          const double* x = driver_.ask_rolling(width);
          if (!x) break;
          started[driver_.ticket()] = seconds_now();
          submit(driver_.ticket(), to_array(VectorView(x, n)), driver_.seed());
        }
        now_ = seconds_now();
        collect(deliver);
        objective_seconds_ += seconds_now() - now_;
        if (report()) break;
      }
      now_ = seconds_now();
      pool.attr("drain")(deliver);
    } catch (py::error_already_set& error) {
      pool.attr("salvage")(deliver, error.matches(PyExc_Exception));
      throw;
    } catch (const std::exception&) {
      pool.attr("salvage")(deliver, true);
      throw;
    }
  }

  void run_compiled() {
    {
      const py::gil_scoped_release released;
      const double poll = seconds_now() + kPollSeconds;
      const CompiledFunction function = *objective_.compiled();
      const Index n = driver_.dimension();
      const auto plain = [function, n](const double* x) { return function(x, n); };
      const auto full = [&](const double* x) { return function(x, n, driver_.seed()); };
      Vector outputs;
      const auto residuals = [&](const double* x) {
        return driver_.price(function(x, n, driver_.seed(), outputs), detail::kNaN);
      };
      do {
        function.plain() ? run_stretch(plain)
        : driver_.fits() ? run_stretch(Callable(residuals))
                         : run_stretch(full);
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
    if (driver_.has_new_warning()) warn_(&driver_);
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

}  // namespace

void bind_loop(py::module_ module) {
  module.def("run", [](Driver& driver, Objective& objective, py::object on_iteration,
                       py::object show_progress, py::object save, py::object warn) {
    Loop(driver, objective, std::move(on_iteration), std::move(show_progress), std::move(save),
         std::move(warn))
        .run();
  });
}

}  // namespace pydfo::bindings
