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

  // `surprises` holds, by output, the largest_surprise of any axis. It outlives this one.
  PairedAxis(const BasePoint& base, Index variable, Formula formula, const Vector& surprises);

  // Points 0 to steps - 1 are the formula's, and as many more are those of twice the step.
  double coordinate(Index point) const;
  // Takes the outputs of one seed at x, and at the first `points` points.
  void record(const double* centre, const double* values, Index points);
  // Chooses the step for the next seeds, of which the budget has room for so many.
  void adapt(double seeds_left);

  Slope slope(Index output) const;
  // How far the slope of one seed has been from the mean at most, times the variable's size.
  double largest_surprise(Index output) const;

 private:
  struct Moments {
    double count = 0, mean = 0, scatter = 0, least = kInfinity, most = -kInfinity;

    void add(double value);
    double deviation() const { return count > 1 ? scatter / std::sqrt(count - 1) : 0; }
  };
  // Of one output: the slopes, those with twice the step, and by how much the latter are higher.
  struct Record {
    Moments slopes, wide, excess;
    double latest = kNaN, ties = 0;  // How often a slope has been the same as the one before.
  };
  struct Rung {
    std::array<double, 2> offsets;
    std::vector<Record> records;

    double step() const { return std::abs(offsets[0]); }
  };
  // What one rung says.
  struct Reading {
    double deviation, bias, bias_error;
    bool flat;  // Whether no seed has shown any change.
  };

  double size() const;
  void choose_step(double step);
  bool avoid_failures();
  double difference(double centre, const double* values, double factor) const;
  Reading read(const Rung& rung, Index output) const;
  double wanted_factor(Index output, double seeds_left) const;
  double rounding(const Rung& rung, Index output) const;

  const BasePoint& base_;
  const Vector& surprises_;
  Index variable_;
  Formula formula_;
  std::array<double, 2> room_;  // Down, and up.
  std::vector<Rung> rungs_;
  std::size_t current_ = 0;
  std::array<double, 4> attempts_{}, failures_{};  // By point, since the step was chosen.
};

}  // namespace pydfo::detail::derivative
