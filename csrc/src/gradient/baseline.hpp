// The level from which a search measures changes.
#pragma once

#include <cmath>
#include <vector>

#include "gradient/base_point.hpp"

namespace pydfo::detail::derivative {

// Under noise, x is evaluated again all through the search. That sharpens f(x) and the noise, and
// shows whether repeats agreed only by chance, and whether the level drifts. If it does, x is
// evaluated after every pair of points, and each change is taken from the level interpolated
// between those evaluations.
class Baseline {
 public:
  explicit Baseline(BasePoint& base) : base_(base), origin_(base.values) {}

  bool drifting() const { return drifting_; }
  // Whether the next round has to begin with x, since the level has moved since it was last seen.
  bool needs_anchor() const { return drifting_ && std::isnan(tracks_[0].time[0]); }
  // How many evaluations of x belong among the next `pairs` pairs of points.
  Count repeats_among(Count pairs) const;

  // Takes a round's values, point after point, of which those at `repeats` are of x. Returns
  // their changes from the level.
  Vector changes(const double* values, Index points, const std::vector<Index>& repeats);

  // Whether the level is now seen to drift, and is not followed yet.
  bool drift_found() const;
  void follow_drift();

  // The change at x itself, and the evaluations behind it.
  double change_at_x(Index output) const;
  double repeats() const;
  // The noise that the repeats show; its freedom is 0 if they show none.
  NoiseLevel noise(Index output) const;

 private:
  // One output's level, while it drifts.
  struct Track {
    // The last two values of x, the latest first.
    double time[2] = {kNaN, kNaN}, value[2] = {0, 0};
    Replicates roughness;  // How far each lies from the line through its neighbours.
  };

  void interpolate(Index output, const double* values, Index points,
                   const std::vector<Index>& repeats, Vector& changes);

  BasePoint& base_;
  Count time_ = 0, taken_ = 0;  // The evaluations so far, and those of x among them.
  Vector origin_;
  bool drifting_ = false;
  std::vector<Track> tracks_;
};

}  // namespace pydfo::detail::derivative
