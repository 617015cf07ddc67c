#include "gradient/baseline.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::derivative {
namespace {

// Fewer see a drift or a heavy tail sooner, and leave less for the slopes.
constexpr Count kPointsPerRepeat = 16;

}  // namespace

Count Baseline::repeats_among(Count pairs) const {
  if (drifting_) return pairs;
  if (!base_.noisy()) return 0;
  return std::clamp<Count>((time_ + 2 * pairs) / kPointsPerRepeat - taken_, 0, pairs);
}

Vector Baseline::changes(const double* values, Index points, const std::vector<Index>& repeats) {
  const Index outputs = base_.outputs;
  Vector changes(values, values + points * outputs);
  if (drifting_) {
    for (Index k = 0; k < outputs; ++k) interpolate(k, values, points, repeats, changes);
  } else {
    for (const Index j : repeats) base_.add_repeat(values + j * outputs);
    for (Index j = 0; j < points * outputs; ++j) changes[j] -= origin_[j % outputs];
  }
  time_ += points, taken_ += static_cast<Count>(repeats.size());
  return changes;
}

void Baseline::interpolate(Index output, const double* values, Index points,
                           const std::vector<Index>& repeats, Vector& changes) {
  Track& track = tracks_[output];
  Index done = 0;
  const auto subtract = [&](Index end, double rate) {
    for (; done < end; ++done) {
      const double wait = rate == 0 ? 0 : static_cast<double>(time_ + done) - track.time[0];
      changes[done * base_.outputs + output] -= track.value[0] + rate * wait;
    }
  };
  for (const Index j : repeats) {
    const double value = values[j * base_.outputs + output], time = static_cast<double>(time_ + j);
    if (std::isnan(value)) continue;
    if (std::isnan(track.time[0])) {
      track.time[0] = time, track.value[0] = value;
      continue;
    }
    subtract(j, (value - track.value[0]) / (time - track.time[0]));
    if (!std::isnan(track.time[1])) {
      const double share = (track.time[0] - track.time[1]) / (time - track.time[1]);
      const double gap = track.value[0] - track.value[1] - share * (value - track.value[1]);
      track.roughness.add(gap / std::hypot(1, share, 1 - share), time);
    }
    track.time[1] = track.time[0], track.value[1] = track.value[0];
    track.time[0] = time, track.value[0] = value;
  }
  subtract(points, 0);
  base_.values[output] = track.value[0];
}

bool Baseline::drift_found() const {
  for (Index k = 0; k < base_.outputs && !drifting_; ++k) {
    if (base_.is_random(k) && base_.centre[k].drifts()) return true;
  }
  return false;
}

void Baseline::follow_drift() {
  drifting_ = true;
  tracks_.resize(base_.outputs);
  for (Index k = 0; k < base_.outputs; ++k) {
    tracks_[k].value[0] = base_.values[k] = base_.centre[k].latest();
  }
  base_.repeats = 1;
}

double Baseline::change_at_x(Index output) const {
  return drifting_ ? 0 : base_.values[output] - origin_[output];
}

double Baseline::repeats() const {
  return drifting_ ? 1 + tracks_[0].roughness.count() : base_.repeats;
}

NoiseLevel Baseline::noise(Index output) const {
  if (!base_.is_random(output)) return {};
  if (!drifting_) return base_.random_noise(output);
  // A change has the noise of its own value, and about half as much variance from the level.
  // Neighbouring gaps share values, and so are worth half a degree of freedom each.
  const Replicates& roughness = tracks_[output].roughness;
  if (roughness.count() < 2) return {};
  return {std::hypot(roughness.deviation(), roughness.mean()) * std::sqrt(1.5),
          roughness.count() / 2};
}

}  // namespace pydfo::detail::derivative
