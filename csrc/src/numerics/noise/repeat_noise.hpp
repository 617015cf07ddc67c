// The size of random noise, from repeated evaluations of the same points.
#pragma once

#include <array>

#include "base/archive.hpp"

namespace pydfo::detail {

// Fits variance = c |level|^p to the latest groups of repeats, where p is 0 (additive noise),
// 1 (counts, noisy residuals) or 2 (relative noise), whichever is likeliest. A few wild groups are
// ignored. Nothing is allocated.
class RepeatNoise {
 public:
  // Two values of one point. A pair with a failed evaluation is ignored.
  void add_pair(double first, double second);
  // `count` >= 2 values of one point, by their mean and their sample standard deviation.
  void add_group(double mean, double deviation, Index count);

  // Whether any repeats differed. If not, and freedom() > 0, the objective is repeatable.
  bool random() const { return deviation_ > 0; }
  // The standard deviation of one evaluation whose true value is `level`; 0 unless random().
  double at(double level) const;
  // The degrees of freedom behind at().
  double freedom() const { return freedom_; }
  // p above.
  int power() const { return power_; }
  // The size of the latest group's mean. Repeats at another level are what reveals the law.
  double latest_level() const { return size_ ? groups_[size_ - 1].level : 0; }

  void serialize(Archive& archive);

 private:
  // More groups give a steadier estimate; fewer follow a law that changes along the run.
  static constexpr Index kGroups = 32;

  struct Group {
    double level, deviation, freedom;
  };
  struct Fit {
    double deviation, freedom, deviance;
  };

  Fit fit(int power) const;
  void choose_law();

  std::array<Group, kGroups> groups_{};  // Oldest first.
  Index size_ = 0;
  int power_ = 0;
  double deviation_ = 0;  // At latest_level().
  double freedom_ = 0;
};

}  // namespace pydfo::detail
