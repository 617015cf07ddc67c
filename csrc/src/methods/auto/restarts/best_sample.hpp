// The lowest value that has been seen outside a descent.
#pragma once

#include <cmath>
#include <utility>

#include "method/method.hpp"
#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {

// Nothing has checked that value. A descent from its point either improves on it, or shows that it
// was an outlier, which must then not be reported.
class BestSample {
 public:
  explicit BestSample(Index n) : x_(n) {}

  void expect(PointSet set) { asked_.assign(set.points, set.points + set.size * length(x_)); }
  void tell(const double* values) {
    const Index n = length(x_);
    for (Index k = 0; k * n < length(asked_); ++k) learn(asked_.data() + k * n, values[k]);
    asked_.clear();
  }
  void learn(const double* x, double value) {
    if (value < value_) x_.assign(x, x + x_.size()), value_ = value;
  }

  bool below(double level) const { return value_ < level; }
  // Returns the point, for a descent to start from.
  const Vector& follow() {
    followed_ = std::exchange(value_, kFailed);
    return x_;
  }
  // Whether that descent, now at `found`, has failed to get the value again.
  bool refuted_by(const Estimate& found) const {
    return std::isfinite(followed_) && followed_ < found.fun - 3 * found.noise;
  }
  void close() { followed_ = kFailed; }

  void serialize(Archive& archive) {
    archive(value_, followed_);
    archive.fixed(x_);
    archive.resizable(asked_);
    archive.require(asked_.size() % x_.size() == 0);
  }

 private:
  Vector asked_, x_;
  double value_ = kFailed, followed_ = kFailed;
};

}  // namespace pydfo::detail::automatic
