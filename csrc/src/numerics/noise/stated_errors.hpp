// The standard errors that an objective states for its own values.
#pragma once

#include <algorithm>
#include <array>

#include "numerics/evaluations.hpp"

namespace pydfo::detail {

// Keeps the latest few. Nothing is allocated.
class StatedErrors {
 public:
  // A failure says nothing of the noise.
  void add(const Evaluation& evaluation) {
    if (evaluation.value < kInfinity &&
        (current_ = evaluation.error >= 0 && count_ + evaluation.error > 0)) {
      keep(evaluation.error);
    }
  }

  // Whether the latest value had an error, and some error has been above 0.
  bool current() const { return current_; }
  // Of the errors above 0; 0 if there are none.
  double quantile(double share) const;
  // The lower quartile. Where errors vary much, values that are weighed by them are worth about as
  // much as if all had this one.
  double typical() const { return typical_; }
  // What an error counts as. One that is small by luck, or 0, must not outweigh all the others.
  double floored(double error) const { return error > typical_ ? error : typical_; }

  void serialize(Archive& archive);

 private:
  static constexpr Count kKept = 32;

  void keep(double error);

  std::array<double, kKept> errors_{};  // A ring.
  Count count_ = 0;
  double typical_ = 0;
  bool current_ = false;
};

}  // namespace pydfo::detail
