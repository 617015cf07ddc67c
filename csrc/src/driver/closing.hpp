// The end of a run: evaluations at the method's estimate, which give `fun` and `fun_error`.
//
// Fresh values are used because the ones a method has seen are biased low: it went where they were.
#pragma once

#include <array>
#include <optional>

#include "driver/gate.hpp"
#include "driver/method.hpp"

namespace pydfo::detail {

inline constexpr Index kMostRepeats = 24;

// How many evaluations of a budget to hold back, while it is not known whether there is noise.
Index closing_reserve(Count maxfev, std::optional<double> noise);

// The value that some repeats at one point stand for.
struct Level {
  double fun, fun_error, noise;
};

// `values` are finite, at least one and at most kMostRepeats. Wild ones are left out.
Level summarize_repeats(VectorView values, const Estimate& estimate, std::optional<double> noise);

class Closing {
 public:
  // Plans the repeats, at most `room` of them. With `use_all` the budget has ended, and they were
  // held back for this.
  void begin(const Estimate& estimate, Count spent, Count room, bool use_all);

  bool begun() const { return size_ > 0; }
  bool can_issue() const { return issued_ < size_; }
  void issue() { ++issued_; }
  void record(double value);
  bool answered() const { return answered_ == size_; }

  // Fills in x, x_error, fun, fun_error and noise, from whatever is known so far.
  void report(const Estimate& estimate, const Gate& gate, std::optional<double> noise, bool ended,
              Result& result) const;

  void serialize(Archive& archive);

 private:
  Index size_ = 0, most_ = 0;  // size_ grows to most_ if the first repeats differ.
  Index issued_ = 0, answered_ = 0, finite_ = 0;
  std::array<double, kMostRepeats> values_{};
};

}  // namespace pydfo::detail
