#include "barycenter/scale_probe.hpp"

#include <algorithm>
#include <cmath>

#include "barycenter/knob.hpp"

namespace pydfo::detail {
namespace {

KNOB(kFaint, 1e-3);
KNOB(kStraight, 0.01);
KNOB(kSteep, 30);
KNOB(kAudible, 5);
KNOB(kStride, 8);
KNOB(kMostMoves, 6);
KNOB(kEqual, 0);

}  // namespace

ScaleProbe::ScaleProbe(const Problem& problem)
    : problem_(problem), sizes_(problem.scale), axes_(problem.n) {}

void ScaleProbe::ask(const Vector& center, Index room, Vector& points) const {
  for (Index i = next_; i < problem_.n && room >= 2; ++i) {
    if (!axes_[i].open) continue;
    for (double step : {sizes_[i], -sizes_[i]}) {
      points.insert(points.end(), center.begin(), center.end());
      points.end()[i - problem_.n] =
          std::clamp(center[i] + step, problem_.lower[i], problem_.upper[i]);
    }
    room -= 2;
  }
}

void ScaleProbe::tell(VectorView values, double center_value, double noise) {
  for (Index k = 0; k + 1 < values.size() && !done(); k += 2) {
    axes_[next_].up = values[k] - center_value;
    axes_[next_++].down = values[k + 1] - center_value;
    skip_settled();
  }
  if (done()) close_round(noise);
}

void ScaleProbe::skip_settled() {
  while (!done() && !axes_[next_].open) ++next_;
}

double ScaleProbe::correction(const Axis& axis, double gain, double noise) const {
  const double response = std::max(std::abs(axis.up), std::abs(axis.down));
  const double bend = 0.5 * axis.up + 0.5 * axis.down;
  const double stride = std::pow(kStride, 1 + std::abs(axis.moves) / 2);
  if (std::isnan(bend)) return 1;
  if (axis.moves >= 0 && response < kInfinity) {
    if (response <= kAudible * noise || response < kFaint * gain) return stride;
    if (std::abs(bend) < kStraight * response) return kStride;
  }
  if (bend > kSteep * std::max(gain, kAudible * noise) &&
      (axis.up < kInfinity) == (axis.down < kInfinity)) {
    return axis.moves > 0 ? 1 / kStride : 1 / kStride;
  }
  return 1;
}

void ScaleProbe::close_round(double noise) {
  double gain = 0;
  for (const Axis& axis : axes_) gain = std::fmax(gain, -std::fmin(axis.up, axis.down));
  for (Index i = 0; i < problem_.n; ++i) {
    Axis& axis = axes_[i];
    const double most = std::min(problem_.upper[i] / 4 - problem_.lower[i] / 4, 1e290);
    const bool spent = std::abs(axis.moves) >= kMostMoves;
    const double size = std::min(sizes_[i] * correction(axis, gain, noise), most);
    if (spent && axis.moves > 0 &&
        std::max(std::abs(axis.up), std::abs(axis.down)) <= kAudible * noise)
      sizes_[i] = problem_.scale[i];
    axis.open = !spent && size != sizes_[i];
    if (!axis.open) continue;
    if (size < sizes_[i] && axis.moves > 0) axis.moves = -(Count)kMostMoves + 3;
    axis.moves += size > sizes_[i] ? 1 : -1;
    sizes_[i] = size;
  }
  next_ = 0;
  skip_settled();
  if (done() && kEqual > 0) {
    double mean = 0, count = 0;
    for (const Axis& a : axes_)
      if (a.up + a.down > 2 * kAudible * noise && a.up + a.down < kInfinity)
        mean += std::log(a.up + a.down), ++count;
    for (Index i = 0; i < problem_.n; ++i) {
      const Axis& a = axes_[i];
      if (a.up + a.down > 2 * kAudible * noise && a.up + a.down < kInfinity)
        sizes_[i] *= std::exp(
            std::clamp(0.5 * kEqual * (mean / count - std::log(a.up + a.down)), -2.0, 2.0));
    }
  }
}

void ScaleProbe::serialize(Archive& archive) {
  archive.fixed(sizes_);
  archive.bounded(next_, 0, problem_.n);
  for (Axis& axis : axes_) archive(axis.up, axis.down, axis.moves, axis.open);
  archive.require(done() || axes_[next_].open);
}

}  // namespace pydfo::detail
