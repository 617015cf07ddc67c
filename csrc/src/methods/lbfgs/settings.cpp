#include "pydfo/simplex/settings.hpp"

#include <algorithm>

#include "base/checks.hpp"
#include "method/factory.hpp"
#include "methods/lbfgs/quasi_newton.hpp"

namespace pydfo::detail {
namespace {

using Gradient = LBFGS::Gradient;
using Curvature = LBFGS::Curvature;

// Up to this n, aligned samples repay the O(n^2) memory and O(n^3) time of a dense matrix.
constexpr Index kLargestDense = 250;
constexpr Count kUsualMemory = 20;  // More pairs converge sooner, and cost O(memory^2 n) time.
constexpr Count kLargestMemory = 1000;
constexpr Count kLargestModel = 10000;  // Samples; the fit then takes 800 MB.
constexpr Index kLargestHessian = 4000;

bool has_model(const LBFGS& settings) {
  return settings.gradient == Gradient::model || settings.curvature == Curvature::model;
}

void check_curvature(const LBFGS& settings, const Problem& problem) {
  if ((settings.curvature == Curvature::given) != static_cast<bool>(settings.hessian)) {
    fail("hessian must be a function exactly when curvature is Curvature::given");
  }
  if (settings.curvature == Curvature::quasi_newton) return;
  if (!settings.step) fail("hessian needs step: say how far the Hessian can be trusted");
  if (settings.gradient != Gradient::casg && settings.gradient != Gradient::forward) {
    fail("hessian places the samples of casg and forward only: leave it unset");
  }
  if (settings.hessian && problem.n != problem.dimension) {
    fail("hessian cannot be a function when bounds fix variables: remove those from x0");
  }
}

void check_model(const LBFGS& settings, Index n) {
  if ((settings.smoothing || settings.warmup != 0) && !(has_model(settings) && settings.step)) {
    fail("smoothing and warmup need step, and a gradient or hessian from the model");
  }
  if (settings.smoothing) check_not_negative("smoothing", *settings.smoothing);
  if (settings.warmup < 0) fail("warmup is ", settings.warmup, ": it must not be negative");
  if (!settings.model_size) return;
  if (!has_model(settings)) fail("model_size needs a gradient or hessian from the model");
  if (*settings.model_size <= n || *settings.model_size > kLargestModel) {
    fail("model_size is ", *settings.model_size, ": it must exceed the ", n,
         " variables, and the limit is ", kLargestModel);
  }
}

void check(const LBFGS& settings, const Problem& problem) {
  if (settings.memory && (*settings.memory < 1 || *settings.memory > kLargestMemory)) {
    fail("memory is ", *settings.memory, ": it must lie between 1 and the limit of ",
         kLargestMemory);
  }
  if (settings.step) check_positive("step", *settings.step);
  check_curvature(settings, problem);
  check_model(settings, problem.n);
  if ((has_model(settings) || settings.hessian) && problem.n > kLargestHessian) {
    fail("x0 has ", problem.n, " variables: the limit with a global model or a hessian is ",
         kLargestHessian, "; choose another gradient");
  }
}

}  // namespace

std::unique_ptr<Method> make_method(const LBFGS& settings, const Problem& problem) {
  return lbfgs::make_solver(settings, problem);
}

std::unique_ptr<lbfgs::Solver> lbfgs::make_solver(const LBFGS& settings, const Problem& problem) {
  check(settings, problem);
  LBFGS complete = settings;
  const Index n = problem.n;
  const bool aligned = settings.gradient == Gradient::casg || settings.gradient == Gradient::model;
  if (!settings.memory && !(aligned && n <= kLargestDense)) complete.memory = kUsualMemory;
  if (has_model(settings) && !settings.model_size) {
    // With a step, as in section 6.3 of Lengyel et al.
    const Count wanted =
        settings.step ? std::min<Count>(100 * n, 1000) : std::min<Count>(20 * n, 200);
    complete.model_size = std::max<Count>(wanted, 2 * n + 2);
  }
  return lbfgs::start(complete, problem);
}

void serialize_settings(Archive& archive, LBFGS& settings) {
  archive.bounded(settings.gradient, Gradient::casg, Gradient::model);
  archive.bounded(settings.curvature, Curvature::quasi_newton, Curvature::given);
  archive(settings.memory, settings.step, settings.smoothing, settings.model_size, settings.warmup);
  if (!archive.loading()) return;
  if (settings.curvature != Curvature::given) settings.hessian = nullptr;
  if (settings.curvature == Curvature::given && !settings.hessian) {
    fail(
        "the saved run has a function as its hessian, which cannot be stored: give its settings "
        "again as method");
  }
}

}  // namespace pydfo::detail
