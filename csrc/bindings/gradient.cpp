#include <chrono>
#include <limits>
#include <mutex>

#include "lapack.hpp"
#include "objective.hpp"
#include "pydfo/gradient/differentiator.hpp"

namespace pydfo::bindings {
namespace {

// It computes without the GIL, and another thread may pickle it meanwhile. That thread cannot wait
// for the call to end, since it may be the one that sends the objective to a worker.
struct SharedEstimator : GradientEstimator {
  explicit SharedEstimator(GradientEstimator work) : GradientEstimator(std::move(work)) {}
  std::recursive_mutex computing;
};

// Answers the sampler's points until it is done. If the objective raises, the sampler gets the
// values that had finished, so that its result is the best so far.
void answer_sampler(Sampler& sampler, Objective& objective,
                    std::recursive_mutex* computing = nullptr) {
  sampler.set_poll([last = std::chrono::steady_clock::now()]() mutable {
    const auto now = std::chrono::steady_clock::now();
    if (std::chrono::duration<double>(now - last).count() < kPollSeconds) return;
    last = now;
    const py::gil_scoped_acquire held;
    check_signals();
  });
  std::size_t outputs = 0;
  while (!sampler.done()) {
    const MatrixView points = sampler.ask();
    Vector values;
    Index unanswered = points.rows();
    try {
      check_signals();
      objective.evaluate(points, sampler.seeds(), [&](Index row, VectorView answer, double) {
        if (answer.size() == 0) return void(--unanswered);
        if (outputs == 0) outputs = answer.size();
        if (static_cast<std::size_t>(answer.size()) != outputs) {
          throw py::value_error("fun returned " + std::to_string(answer.size()) + " values after " +
                                std::to_string(outputs) + ": it must always return as many");
        }
        values.resize(points.rows() * outputs, std::numeric_limits<double>::quiet_NaN());
        std::copy(answer.begin(), answer.end(), values.begin() + row * outputs);
        --unanswered;
      });
      if (outputs == 0 && points.rows() > 0) {
        throw py::value_error(
            "none of the first evaluations of fun came back: raise the timeout of workers, or find "
            "why they die");
      }
      values.resize(points.rows() * outputs, std::numeric_limits<double>::quiet_NaN());
    } catch (...) {
      sampler.stop(values, unanswered);
      throw;
    }
    const py::gil_scoped_release released;
    std::unique_lock<std::recursive_mutex> lock;
    if (computing) lock = std::unique_lock(*computing);
    sampler.tell(values);
  }
}

GradientOptions gradient_options(int method, const Array& noise, const Array& hessian,
                                 const Array& step, const Array& scale, const Array& lower,
                                 const Array& upper, std::optional<Count> maxfev,
                                 std::uint64_t seed, bool seeded) {
  return {static_cast<GradientMethod>(method),
          to_vector(noise),
          Matrix(matrix_view(hessian)),
          to_vector(step),
          to_vector(scale),
          to_vector(lower),
          to_vector(upper),
          maxfev,
          seed,
          seeded};
}

// The callables take the points, the values and x. They are borrowed, so that Python's collector
// sees every reference: the caller keeps them alive.
ModelSettings gradient_model(py::handle filter, py::handle fit, Index memory) {
  ModelSettings settings;
  settings.memory = memory;
  settings.cholesky = lapack_cholesky();
  if (!filter.is_none()) {
    settings.filter = [filter](MatrixView points, VectorView values, VectorView x) {
      const py::gil_scoped_acquire held;
      return filter(to_array(Matrix(points)), to_array(values), to_array(x))
          .cast<std::vector<Index>>();
    };
  }
  if (!fit.is_none()) {
    settings.fit = [fit](MatrixView points, VectorView values, VectorView x) {
      const py::gil_scoped_acquire held;
      const py::tuple both = fit(to_array(Matrix(points)), to_array(values), to_array(x));
      return LocalModel{to_vector(both[0].cast<Array>()),
                        Matrix(matrix_view(both[1].cast<Array>()))};
    };
  }
  return settings;
}

template <class Work>
py::tuple gradient_result(const Work& work) {
  JacobianResult result = work.result();
  return py::make_tuple(to_array(std::move(result.df)), to_array(std::move(result.error)),
                        to_array(result.fun), to_array(result.fun_error), to_array(result.noise),
                        result.nfev, result.failure);
}

// The state, and the evaluations of any unfinished gradient.
py::tuple save_estimator(SharedEstimator& work) {
  std::unique_lock lock(work.computing, std::defer_lock);
  {
    const py::gil_scoped_release released;
    lock.lock();
  }
  return py::make_tuple(py::bytes(work.save()), work.done() ? 0 : work.result().nfev);
}

}  // namespace

void bind_gradient(py::module_ module) {
  py::class_<GradientOptions>(module, "Options").def(py::init(&gradient_options));

  py::class_<Differentiator>(module, "Differentiator")
      .def(py::init([](const Array& x, const GradientOptions& options) {
        return Differentiator(vector_view(x), options);
      }))
      .def("run",
           [](Differentiator& work, Objective& objective) { answer_sampler(work, objective); })
      .def("result", &gradient_result<Differentiator>);

  py::class_<NoiseEstimator>(module, "NoiseEstimator")
      .def(py::init([](const Array& x, const GradientOptions& options) {
        return NoiseEstimator(vector_view(x), options);
      }))
      .def("run",
           [](NoiseEstimator& work, Objective& objective) { answer_sampler(work, objective); })
      .def("result", [](const NoiseEstimator& work) {
        const NoiseResult result = work.result();
        return py::make_tuple(result.noise, result.nfev, result.freedom, result.random, result.fun);
      });

  py::class_<SharedEstimator>(module, "GradientEstimator")
      .def(py::init([](const GradientOptions& options, py::handle filter, py::handle fit,
                       Index memory) {
        return new SharedEstimator(GradientEstimator(options, gradient_model(filter, fit, memory)));
      }))
      .def_static("load",
                  [](std::string_view bytes, py::handle filter, py::handle fit) {
                    return std::make_unique<SharedEstimator>(
                        GradientEstimator::load(bytes, gradient_model(filter, fit, 1)));
                  })
      .def("save", &save_estimator)
      .def("start", [](SharedEstimator& work, const Array& x) { work.start(vector_view(x)); })
      .def("run", [](SharedEstimator& work,
                     Objective& objective) { answer_sampler(work, objective, &work.computing); })
      .def("result", &gradient_result<SharedEstimator>)
      .def("add", [](SharedEstimator& work, const Array& points,
                     const Array& values) { work.add(matrix_view(points), vector_view(values)); })
      .def("history", [](const SharedEstimator& work) {
        return py::make_tuple(to_array(Matrix(work.points())), to_array(work.values()));
      });
}

}  // namespace pydfo::bindings
