// The noise of a function, read from the high differences of its values along a line.
//
// The idea is that of Moré and Wild, "Estimating Computational Noise": differencing removes the
// smooth part and leaves the noise, also that of rounding and of solvers, which repeats cannot see.
// Here the points are unevenly spaced, so that they cannot fall in step with a rounding grid, and
// the differences are orthonormalised, so that each is an independent sample of the noise.
#pragma once

#include <optional>
#include <vector>

#include "base/archive.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail {

struct NoiseLevel {
  double noise = 0;    // A standard deviation, never below the rounding of the value itself.
  double freedom = 0;  // The degrees of freedom behind it; 0 if it is only a bound.
};

// The standard deviation of rounding `value` to a double, roughly.
double rounding_noise(double value);

// What one table of values says.
struct TableReading {
  enum class Kind {
    unread,
    failed,    // Too few finite values.
    constant,  // All values are equal.
    stairs,    // Most neighbours are equal; `noise` comes from the height of the steps.
    smooth,    // They are not seen to level off; `noise` is an upper bound.
    noisy,     // They level off at `noise`.
  };
  Kind kind = Kind::unread;
  double noise = 0, freedom = 0;
  double signal = 0;  // The standard deviation of the values themselves.
};

// Reads values taken at increasing positions along a line. values[0] must be finite.
TableReading read_table(VectorView positions, VectorView values);

// Looks for a spacing at which a table shows the noise. One table is usual, and two are common.
//
//   search.start(x, {fx}, scale, random);
//   while (search.size() > 0) { evaluate search.point(0 ... size() - 1); search.tell(values); }
class DifferenceNoise {
 public:
  static constexpr Index kUsualPoints = 8, kFewestPoints = 5, kMostPoints = 32;

  // Bounds are infinite where open. A table takes `points` evaluations besides that at x.
  DifferenceNoise(Vector lower, Vector upper, Index outputs = 1, Index points = kUsualPoints);

  // `values` are the finite outputs at x, and `scale` is a typical move in each variable. No
  // variable moves further than its `reach`, which is its scale if empty.
  void start(VectorView x, VectorView values, VectorView scale, Random& random,
             VectorView reach = {});

  // Makes the search try a longer table where the first shows only rounding. An ODE solver's value
  // is smooth until its number of steps changes, which may take a move of several per cent.
  void look_for_jumps() { seeks_jumps_ = true; }

  Index size() const { return running_ ? points_ : 0; }  // The points wanted next; 0 when done.
  const double* point(Index i);                          // Valid until the next call.
  void tell(const double* values);                       // Point after point, `outputs` each.

  // The best estimate so far.
  NoiseLevel level(Index output = 0) const { return judge(output).level; }

  // What the first table showed, whatever later ones made of it.
  const TableReading& first_reading(Index output) const { return reading(0, output); }

  void serialize(Archive& archive);

 private:
  // An estimate, and the rung of the ladder of spacings that would improve it, if one would.
  struct Verdict {
    NoiseLevel level;
    std::optional<int> wanted;
  };

  const TableReading& reading(int rung, Index output) const;
  Verdict judge(Index output) const;
  Verdict widen(Index output) const;
  Verdict narrow(int rung, Index output) const;
  Verdict confirm(int rung, Index output) const;
  Verdict seek_jumps(NoiseLevel level, Index output) const;
  bool lay_table(int rung);
  void choose_table();

  Vector lower_, upper_;
  Index outputs_, points_;
  Vector x_, centre_, direction_, reach_;
  Vector positions_;  // Whole numbers from 0 up: point i is x + positions[i + 1] stride.
  Vector stride_, point_;
  std::vector<TableReading> readings_;  // Rung after rung, `outputs` each.
  int rung_ = 0;
  bool seeks_jumps_ = false, running_ = false, turned_ = false;
};

}  // namespace pydfo::detail
