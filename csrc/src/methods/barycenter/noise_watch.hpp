// What the adaptive search knows of the noise, and when it should measure it again.
#pragma once

#include <array>
#include <optional>

#include "method/method.hpp"
#include "numerics/noise/repeat_noise.hpp"

namespace pydfo::detail::barycentric {

class NoiseWatch {
 public:
  // If the objective `drifts`, repeats that agree now may differ soon.
  NoiseWatch(std::optional<double> declared, bool drifts) : declared_(declared), drifts_(drifts) {}

  void add_value(double value);
  // Two values of one point, each of them added already.
  void add_pair(double first, double second);
  void add_generation() { ++since_pair_; }

  // The standard deviation of one value near the center, where test points are at `level`.
  double at(double level) const;
  bool random() const { return declared_ ? *declared_ > 0 : random_; }
  // Whether each value looks like one random term of a sum, such as a squared residual: repeats
  // differ by about their height above a hard limit. Such noise grows with the signal, so no
  // curiosity stands clear of it.
  bool partial() const { return partial_; }
  // Whether the next generation, whose values will have this level and spread, should bring a pair.
  bool wants_pair(double level, double spread) const;

  void report(double level, Estimate& estimate) const;
  void serialize(Archive& archive);

 private:
  static constexpr Count kRememberedPairs = 32;

  double contrast(double limit) const;

  std::optional<double> declared_;
  bool drifts_;
  RepeatNoise repeats_;
  std::array<double, 2 * kRememberedPairs> recent_{};  // A ring of pairs.
  Count pairs_ = 0, since_pair_ = 0;
  double lowest_ = kInfinity;
  bool random_ = false, partial_ = false;
  bool suspect_ = false;  // Whether more pairs may soon change one of those two.
};

}  // namespace pydfo::detail::barycentric
