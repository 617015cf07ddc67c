// What an objective may take besides a point, and return in place of a number.
#pragma once

#include <optional>
#include <type_traits>
#include <vector>

#include "pydfo/types.hpp"

namespace pydfo {

struct Evaluation {
  explicit Evaluation(double its_value, std::optional<double> its_error = std::nullopt)
      : value(its_value), error(its_error) {}

  double value;
  // The value's standard error, where the objective knows it: finite and not negative, unless the
  // value reports a failure.
  std::optional<double> error;
  Vector constraints;  // What the same run has measured, for Constraints::measured.
};

// The same for a fit. One residual that is not finite reports a failed evaluation.
struct Residuals {
  explicit Residuals(VectorView its_values, std::optional<double> its_error = std::nullopt)
      : values(its_values.begin(), its_values.end()), error(its_error) {}

  Vector values;
  std::optional<double> error;  // Their standard error, as a root mean square.
  Vector constraints;
};

// What a seeded run asks for. A seed lies in [0, 2^31).
struct SeededPoint {
  VectorView x;
  int seed;
};
struct SeededPoints {
  Matrix x;
  std::vector<int> seeds;  // One for each row.
};

namespace detail {

// The ways in which an objective can be called. One with a default seed has both.
template <class Objective>
struct ObjectiveForms {
  static constexpr bool kSeeded = std::is_invocable_v<Objective&, VectorView, int>;
  static constexpr bool kPlain = !kSeeded || std::is_invocable_v<Objective&, VectorView>;
  static bool takes_seed(bool seeded) { return kSeeded && (seeded || !kPlain); }
};

}  // namespace detail
}  // namespace pydfo
