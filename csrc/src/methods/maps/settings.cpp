// From the settings to a method: what is valid, and which sequence runs.
#include "pydfo/maps/settings.hpp"

#include "method/factory.hpp"
#include "methods/maps/paper/fixed_step.hpp"
#include "methods/maps/sequences/arguments.hpp"
#include "methods/maps/sequences/gradient_condition.hpp"
#include "methods/maps/tuned/method.hpp"

namespace pydfo {
namespace detail {
namespace {

void require_step_size(const NonCommutative& settings) {
  const char* needy = settings.generators             ? "generators"
                      : settings.sequence.index() > 0 ? "sequence"
                      : settings.decay != 0           ? "decay"
                                                      : nullptr;
  if (!needy) return;
  fail(needy, " needs a step size: give h too, such as h = 0.01, or leave ", needy,
       " out and the map tunes itself");
}

void validate_sequence(const Matrix& sequence) {
  if (sequence.rows() == 0 || sequence.rows() % 2 != 0 || sequence.cols() == 0) {
    fail("sequence has shape (", sequence.rows(), ", ", sequence.cols(),
         "): it must have 2n rows for n variables, and one column per step");
  }
  require_finite("sequence", sequence);
}

void require_rows(Index rows, const Problem& problem) {
  if (rows == 2 * problem.dimension) return;
  fail("sequence has ", rows, " rows, but ", problem.dimension, " variables need ",
       2 * problem.dimension, ": build it from a target for that many");
}

void require_descent(const maps::Generators& generators, MatrixView areas) {
  const std::optional<std::string> violation = DescentCondition(generators).violation(areas);
  if (!violation) return;
  fail(
      "the generators, the sequence and alpha do not satisfy condition (14), so a period is not "
      "a gradient step: ",
      *violation,
      ". Build the sequence from the generators' target with "
      "the same alpha, or turn `check` off");
}

bool is_coordinate_sequence(const Matrix& sequence) {
  const Index n = sequence.rows() / 2;
  if (sequence.cols() != 4 * n) return false;
  for (Index row = 0; row < 2 * n; ++row) {
    const Index forth = 4 * (row % n) + row / n;
    for (Index column = 0; column < 4 * n; ++column) {
      if (sequence(row, column) != (column == forth) - (column == forth + 2)) return false;
    }
  }
  return true;
}

// T(W) of the coordinate sequence times `length`, in one variable. The others repeat it.
Matrix coordinate_areas(double length, MapWeights alpha) {
  const Matrix square(2, 4, {length, 0, -length, 0, 0, length, 0, -length});
  return maps::area_matrix(square, alpha);
}

std::unique_ptr<Method> run_stored(const NonCommutative& settings, const Problem& problem,
                                   const maps::Generators& generators, const Matrix& sequence) {
  require_rows(sequence.rows(), problem);
  if (is_coordinate_sequence(sequence)) {
    if (settings.check) require_descent(generators, coordinate_areas(1, settings.alpha));
    return make_fixed_step_map(settings, problem, CoordinateWalk(problem.n, 1));
  }
  if (settings.check) {
    require_closed(sequence);
    require_descent(generators, maps::area_matrix(sequence, settings.alpha));
  }
  return make_fixed_step_map(settings, problem, DenseWalk(sequence, problem.free));
}

std::unique_ptr<Method> run_streamed(const NonCommutative& settings, const Problem& problem,
                                     const maps::Generators& generators,
                                     const maps::StreamedSequence& sequence) {
  require_rows(sequence.rows(), problem);
  if (settings.check) require_descent(generators, maps::area_matrix(sequence, settings.alpha));
  return make_fixed_step_map(settings, problem, DenseWalk(sequence, problem.free));
}

// The coordinate sequence if it fits, scaled so that h is the step whatever the sum of the weights.
// Only a spiral's target has a symmetric part that another sequence could match and this cannot.
std::unique_ptr<Method> run_fitting(const NonCommutative& settings, const Problem& problem,
                                    const maps::Generators& generators) {
  const double length = 1 / std::abs(weight_sum(settings.alpha));
  const Matrix areas = coordinate_areas(length, settings.alpha);
  const bool other_may_fit = generators.family == maps::Generators::Family::spiral &&
                             generators.a * symmetric_weight(settings.alpha) > 0;
  if (other_may_fit) {
    const double stretch = generators.a / areas(0, 0);
    if (std::abs(stretch - 1) > 16 * kEpsilon) {
      const Matrix target = maps::target(generators, problem.dimension);
      return run_streamed(settings, problem, generators,
                          maps::StreamedSequence(target, {}, settings.alpha));
    }
  }
  const auto violation =
      settings.check ? DescentCondition(generators).violation(areas) : std::nullopt;
  if (violation) {
    fail(
        "these generators and alpha do not satisfy condition (14), so a period is not a gradient "
        "step: with the coordinate sequence, ",
        *violation,
        ". With alpha = (0.5, 0.5) any pair "
        "with f g' - f' g = -1 will do; other weights need a sine and a cosine of equal size, or "
        "a spiral. Or turn `check` off");
  }
  return make_fixed_step_map(settings, problem, CoordinateWalk(problem.n, length));
}

}  // namespace

std::unique_ptr<Method> make_method(const NonCommutative& settings, const Problem& problem) {
  maps::validate(settings);
  if (!settings.h) return make_tuned_map(settings, problem);
  const maps::Generators generators = settings.generators.value_or(maps::Generators{});
  if (const auto* stored = std::get_if<Matrix>(&settings.sequence)) {
    return run_stored(settings, problem, generators, *stored);
  }
  if (const auto* streamed = std::get_if<maps::StreamedSequence>(&settings.sequence)) {
    return run_streamed(settings, problem, generators, *streamed);
  }
  return run_fitting(settings, problem, generators);
}

}  // namespace detail

void maps::validate(const NonCommutative& settings) {
  using detail::fail;
  detail::validate(settings.alpha);
  if (!settings.h) return detail::require_step_size(settings);
  if (!(*settings.h > 0 && std::isfinite(*settings.h))) {
    fail("h is ", *settings.h, ": it must be positive and finite");
  }
  if (!(settings.decay >= 0 && settings.decay <= 1)) {
    fail("decay is ", settings.decay, ": it must lie between 0, for constant steps, and 1");
  }
  if (settings.tracking && settings.decay != 0) {
    fail("decay would freeze a map that is tracking: leave out one of the two");
  }
  if (settings.generators) detail::validate(*settings.generators);
  if (const auto* stored = std::get_if<Matrix>(&settings.sequence)) {
    detail::validate_sequence(*stored);
  }
}

}  // namespace pydfo
