// The slope of the mean along one variable, from differences that each keep to one seed.
#pragma once

#include <array>
#include <vector>

#include "gradient/base_point.hpp"

namespace pydfo::detail::derivative {

// Some seeds are also differenced with twice the step, which shows the bias. The step is kept as
// long as that allows: the function of one seed may have jumps, which belong to the mean's slope,
// and short steps seldom cross one.
class PairedAxis {
 public:
  // One step gives a forward difference, and two the slope of the parabola through them and x.
  struct Formula {
    Index steps;
    bool fixed;  // Whether the base point's reach is the step to take.
  };
  struct Slope {
    double value, error;
    bool resolved;  // Whether the step is short enough for its bias to be judged.
  };

  PairedAxis(const BasePoint& base, Index variable, Formula formula);

  // Points 0 to steps - 1 are the formula's, and as many more are those of twice the step.
  double coordinate(Index point) const;
  // Takes the outputs of one seed at x, and at the first `points` points.
  void record(const double* centre, const double* values, Index points);
  // Chooses the step for the next seeds, of which the budget has room for so many. `noise` is the
  // deviation of each output between seeds.
  void adapt(double seeds_left, const Vector& noise);

  Slope slope(Index output, double noise) const;

 private:
  struct Moments {
    double count = 0, mean = 0, scatter = 0;

    void add(double value);
    double deviation() const { return count > 1 ? scatter / std::sqrt(count - 1) : 0; }
  };
  // Of one output: the slopes, those with twice the step, and by how much the latter are higher.
  struct Record {
    Moments slopes, wide, excess;
  };
  struct Rung {
    std::array<double, 2> offsets;
    std::vector<Record> records;

    double step() const { return std::abs(offsets[0]); }
  };
  // What one rung says.
  struct Reading {
    double deviation, bias, bias_error;
  };

  void choose_step(double step);
  bool avoid_failures();
  double difference(double centre, const double* values, double factor) const;
  Reading read(const Rung& rung, Index output) const;
  double wanted_factor(Index output, double seeds_left, double noise) const;

  const BasePoint& base_;
  Index variable_;
  Formula formula_;
  std::array<double, 2> room_;  // Down, and up.
  std::vector<Rung> rungs_;
  std::size_t current_ = 0;
  std::array<double, 4> attempts_{}, failures_{};  // By point, since the step was chosen.
};

}  // namespace pydfo::detail::derivative
