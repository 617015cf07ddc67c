#include "methods/barycenter/scale_search.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::barycentric {
namespace {

// A step is too short if f responds by this share of the best gain on any axis, or bends by this
// share of its response. It is too long if f bends by this multiple of that gain. Wider bands trust
// the guess more, and a guess that has proved wrong gets less trust.
constexpr double kFaint = 1e-3, kStraight = 1e-3, kSteep = 100, kFaintOnceWrong = 0.02;
// A response counts from this many times the noise, of which there is only a rough estimate.
constexpr double kAudible = 8;
// The factor of one correction, squared after two in a row. The rounds then span 16 decades.
constexpr double kStride = 8;
constexpr Count kMostRounds = 10;
// Steps are evened out by this power of their bends, where 1/2 would suit a quadratic, and by at
// most this factor.
constexpr double kEvening = 0.4, kMostEvening = 5;
// A test point moves along all axes at once, so a curved one starts at this share of its step.
constexpr double kCurvedShare = 0.45;

}  // namespace

double ScaleSearch::Axis::response() const { return std::max(std::abs(up), std::abs(down)); }

ScaleSearch::ScaleSearch(const Problem& problem)
    : problem_(problem), sizes_(problem.scale), axes_(problem.n) {}

void ScaleSearch::ask(const Vector& center, TestPoints& points) const {
  for (Index i = next_; i < problem_.n && points.room() >= 2; ++i) {
    if (!axes_[i].open) continue;
    points.add_probe(center, i, std::min(center[i] + sizes_[i], problem_.upper[i]));
    points.add_probe(center, i, std::max(center[i] - sizes_[i], problem_.lower[i]));
  }
}

void ScaleSearch::tell(VectorView values, double center_value, double noise) {
  for (Index k = 0; k + 1 < values.size() && next_ < problem_.n; k += 2) {
    axes_[next_].up = values[k] - center_value;
    axes_[next_++].down = values[k + 1] - center_value;
    skip_settled();
  }
  if (next_ < problem_.n) return;
  close_round(kAudible * std::max(noise, kEpsilon * std::abs(center_value)), noise > 0);
}

void ScaleSearch::skip_settled() {
  while (next_ < problem_.n && !axes_[next_].open) ++next_;
}

double ScaleSearch::correction(const Axis& axis, double gain, double audible) {
  // A value that is missing, or a failure on one side only, says nothing of the step.
  if (std::isnan(axis.bend()) || std::isinf(axis.up) != std::isinf(axis.down)) return 1;
  const auto stride = [](Count done) { return done < 2 ? kStride : kStride * kStride; };
  if (axis.shrunk == 0) {
    const double faint = (axis.grown > 0 ? kFaintOnceWrong : kFaint) * gain;
    if (axis.response() <= audible) return stride(axis.grown);
    if (axis.response() < faint || std::abs(axis.bend()) < kStraight * axis.response())
      return kStride;
  }
  if (axis.bend() <= kSteep * std::max(gain, audible)) return 1;
  return 1 / (gain > 0 || axis.grown > 0 ? kStride : stride(axis.shrunk));
}

// Under noise the first round is always judged again, once more repeats have told the noise better.
void ScaleSearch::close_round(double audible, bool noisy) {
  double gain = 0;
  for (const Axis& axis : axes_) gain = std::fmax(gain, -std::fmin(axis.up, axis.down));
  for (Index i = 0; i < problem_.n; ++i) {
    Axis& axis = axes_[i];
    const double most = std::min(problem_.upper[i] / 4 - problem_.lower[i] / 4, kLargestSize);
    const double size = std::min(sizes_[i] * correction(axis, gain, audible), most);
    axis.open = size != sizes_[i];
    axis.grown += size > sizes_[i];
    axis.shrunk += size < sizes_[i];
    sizes_[i] = size;
  }
  next_ = 0;
  skip_settled();
  ++rounds_;
  done_ = rounds_ >= kMostRounds || (next_ == problem_.n && (rounds_ > 1 || !noisy));
  if (done_) even_out(audible);
}

// An axis that stayed silent to the last, or steep on one side alone, has told nothing: the guess
// stands.
void ScaleSearch::even_out(double audible) {
  const auto curved = [&](const Axis& axis) {
    return !axis.open && axis.bend() > audible && axis.bend() < kInfinity;
  };
  double mean_log = 0, count = 0;
  for (const Axis& axis : axes_) {
    if (curved(axis)) mean_log += (std::log(axis.bend()) - mean_log) / ++count;
  }
  for (Index i = 0; i < problem_.n; ++i) {
    const Axis& axis = axes_[i];
    if (axis.open && std::min(axis.up, axis.down) <= audible &&
        (axis.shrunk > 0 || axis.response() <= audible)) {
      sizes_[i] = problem_.scale[i];
    } else if (curved(axis)) {
      const double factor = std::exp(kEvening * (mean_log - std::log(axis.bend())));
      sizes_[i] *= kCurvedShare * std::clamp(factor, 1 / kMostEvening, kMostEvening);
    }
  }
}

void ScaleSearch::serialize(Archive& archive) {
  archive.fixed(sizes_);
  archive.bounded(next_, 0, problem_.n);
  for (Axis& axis : axes_) archive(axis.up, axis.down, axis.grown, axis.shrunk, axis.open);
  archive(rounds_, done_);
  archive.require(next_ == problem_.n || axes_[next_].open);
}

}  // namespace pydfo::detail::barycentric
