// The point of differentiation, and what every stage needs to know about it.
#pragma once

#include <vector>

#include "gradient/repeats.hpp"
#include "numerics/noise/difference_noise.hpp"
#include "pydfo/gradient/options.hpp"

namespace pydfo::detail::derivative {

struct BasePoint {
  // Checks the arguments, and throws std::invalid_argument if they do not fit.
  BasePoint(VectorView point, const GradientOptions& options);

  double room(Index variable, double side) const {
    return side > 0 ? upper[variable] - x[variable] : x[variable] - lower[variable];
  }
  // Variable i of x + offset, within the bounds.
  double moved(Index variable, double offset) const;
  // The noise of one output, never below its rounding.
  double noise_of(Index output) const;

  // How much to widen an error bar because that noise is itself an estimate (Student's t).
  double error_widening(Index output) const;

  // Takes one more evaluation of x.
  void add_repeat(const double* outputs_at_x);
  // Whether repeats of x, or of a point near it, differ by more than a parallel sum's do.
  bool is_random(Index output) const;
  bool any_random() const;
  // Whether some output has more noise, of any kind, than the rounding of doubles explains.
  bool noisy() const;
  // The noise that those repeats show.
  NoiseLevel random_noise(Index output) const;

  Index n;
  Vector x, lower, upper;
  std::vector<Index> free;  // The variables whose bounds differ.
  Vector scale;             // A typical move, given or guessed from x.
  Vector reach;             // The longest step that needs no special reason.
  bool guessed;             // Whether the scale is a guess.
  bool may_outreach;        // Whether the reach is one too.

  // Known once x has been evaluated.
  Index outputs = 0;
  std::vector<Repeats> centre;  // By output, the evaluations of x.
  Vector values;                // f(x), as the mean of `repeats` evaluations.
  double repeats = 0;
  Vector noise_nearby;            // The noise in repeats of another point, or 0.
  std::vector<NoiseLevel> noise;  // NaN until known.
};

// Whether repeats that are `spread` apart, at the size of `value`, show random noise.
bool repeats_differ(double spread, double value);

// `entries` as one per variable, from one or n positive numbers; empty if they are.
Vector per_variable(const char* name, const Vector& entries, Index n);

}  // namespace pydfo::detail::derivative
