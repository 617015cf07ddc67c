#include "gradient/stencil.hpp"

#include <algorithm>
#include <cmath>

#include "base/constants.hpp"
#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail {
namespace {

// The band for the adaptive testing ratio, which is about 2 at the best step.
constexpr double kLowestRatio = 1.5, kHighestRatio = 6;
constexpr double kFarPoint = 4;        // The second adaptive point, in steps.
constexpr int kMostRounds = 20;        // Enough to move a step by twelve orders of magnitude.
constexpr int kMostFailedPoints = 12;  // Evaluations lost, against how near an edge x may be.
constexpr double kRetreat = 8;         // How much a step shortens once both sides have failed.

}  // namespace

Stencil::Stencil(Kind kind, Vector lower, Vector upper, Index outputs)
    : kind_(kind),
      lower_(std::move(lower)),
      upper_(std::move(upper)),
      n_(static_cast<Index>(lower_.size())),
      outputs_(outputs),
      x_(n_),
      centre_(outputs),
      noise_(outputs),
      samples_(2 * n_ * outputs),
      axes_(n_),
      gradient_(n_ * outputs),
      noise_error_(gradient_),
      curvature_(gradient_),
      steps_(n_),
      bias_factors_(n_),
      point_(n_) {}

void Stencil::start(VectorView x, VectorView values, VectorView noise, VectorView steps,
                    VectorView longest) {
  std::copy(x.begin(), x.end(), x_.begin());
  point_ = x_;
  for (Index k = 0; k < outputs_; ++k) {
    centre_[k] = values[k];
    noise_[k] = std::max(noise[k], rounding_noise(values[k]));
  }
  std::fill(gradient_.begin(), gradient_.end(), 0.0);
  std::fill(curvature_.begin(), curvature_.end(), kNaN);
  wanted_.clear();
  for (Index i = 0; i < n_; ++i) {
    const bool fixed = lower_[i] == upper_[i];
    for (Index k = 0; k < outputs_; ++k) noise_error_[k * n_ + i] = fixed ? 0 : kInfinity;
    axes_[i] = {};
    axes_[i].longest = longest.size() > 0 ? longest[i] : kInfinity;
    steps_[i] = axes_[i].step = std::min(steps[i], axes_[i].longest);
    bias_factors_[i] = 0;
    if (!fixed) place(i, false);
  }
}

// Sets the offsets for the axis's step and asks for them. With `reuse`, a value is kept if its
// offset is wanted again.
void Stencil::place(Index variable, bool reuse) {
  Axis& axis = axes_[variable];
  const double x = x_[variable], above = upper_[variable] - x, below = x - lower_[variable];
  axis.step = std::max({axis.step, 4 * kEpsilon * std::abs(x), 1e-300});
  double wanted[2] = {axis.step, -axis.step};
  if (kind_ != Kind::central || axis.side != 0 || axis.step > std::min(above, below)) {
    const double far = kind_ == Kind::forward ? 1 : kind_ == Kind::central ? 2 : kFarPoint;
    bool up = axis.side >= 0;
    const double room = up ? above : below;
    if (axis.side == 0 ? room < far * axis.step : room == 0) up = above >= below;
    const double longest = (up ? above : below) / far;
    if (axis.step >= longest) axis.step = axis.longest = longest;
    wanted[0] = up ? axis.step : -axis.step;
    wanted[1] = far * wanted[0];
  }
  bool kept[2] = {false, false};
  for (Index slot = 0; slot < 2; ++slot) {
    wanted[slot] = std::clamp(x + wanted[slot], lower_[variable], upper_[variable]) - x;
    if (reuse && wanted[slot] == axis.offset[1 - slot]) {
      std::copy_n(sample(variable, 1 - slot), outputs_, sample(variable, slot));
      kept[slot] = true;
    }
  }
  for (Index slot = 0; slot < slots(); ++slot) {
    axis.offset[slot] = wanted[slot];
    if (!kept[slot]) wanted_.push_back(2 * variable + slot);
  }
}

const double* Stencil::point(Index i) {
  point_[moved_] = x_[moved_];
  moved_ = wanted_[i] / 2;
  point_[moved_] =
      std::clamp(x_[moved_] + axes_[moved_].offset[wanted_[i] % 2], lower_[moved_], upper_[moved_]);
  return point_.data();
}

void Stencil::tell(const double* values) {
  std::vector<Index> told;
  told.swap(wanted_);
  for (std::size_t j = 0; j < told.size(); ++j) {
    const Index variable = told[j] / 2;
    std::copy_n(values + j * outputs_, outputs_, sample(variable, told[j] % 2));
    if (j + 1 < told.size() && told[j + 1] / 2 == variable) continue;
    if (retreat(variable)) {
      if (++axes_[variable].failures <= kMostFailedPoints) place(variable, false);
    } else {
      estimate(variable);
      if (kind_ == Kind::adaptive && adapt(variable)) place(variable, true);
    }
  }
}

// Whether an evaluation failed. If so, turns the axis round, or shortens its step every other time.
bool Stencil::retreat(Index variable) {
  Axis& axis = axes_[variable];
  for (Index slot = 0; slot < slots(); ++slot) {
    for (Index k = 0; k < outputs_; ++k) {
      if (std::isfinite(sample(variable, slot)[k])) continue;
      axis.side = axis.offset[slot] > 0 ? -1 : 1;
      if (axis.failures % 2 == 1) {
        axis.step = axis.longest = axis.step / kRetreat;
        axis.too_short = axis.too_long = axis.side = 0;
      }
      return true;
    }
  }
  return false;
}

void Stencil::estimate(Index variable) {
  const double a = axes_[variable].offset[0], b = axes_[variable].offset[1];
  if (a == 0 || (slots() == 2 && a == b)) return;  // The box is only a few doubles wide.
  // The weights of the two slopes from x: the parabola's derivative, or the nearer slope alone.
  const double near = kind_ == Kind::central ? b / (b - a) : 1, far = 1 - near;
  const double gain =
      far == 0 ? std::sqrt(2.0) / std::abs(a) : std::hypot(near / a, far / b, near / a + far / b);
  for (Index k = 0; k < outputs_; ++k) {
    const Index entry = k * n_ + variable;
    const double slope = (sample(variable, 0)[k] - centre_[k]) / a;
    gradient_[entry] = slope;
    noise_error_[entry] = gain * noise_[k];
    if (kind_ == Kind::forward) continue;
    const double far_slope = (sample(variable, 1)[k] - centre_[k]) / b;
    gradient_[entry] = near * slope + far * far_slope;
    curvature_[entry] = 2 * (far_slope - slope) / (b - a);
  }
  steps_[variable] = std::abs(a);
  bias_factors_[variable] = kind_ == Kind::central ? -a * b / 6 : a / 2;
}

// Whether the step has to change; if so, changes it.
bool Stencil::adapt(Index variable) {
  Axis& axis = axes_[variable];
  double ratio = 0;
  for (Index k = 0; k < outputs_; ++k) {
    // f(x + 4h) - 4 f(x + h) + 3 f(x) = 6 h^2 f''.
    const double difference = 6 * axis.step * axis.step * curvature_[k * n_ + variable];
    const double noise = std::max(noise_[k], rounding_noise(sample(variable, 1)[k]));
    if (noise > 0) ratio = std::max(ratio, std::abs(difference) / (8 * noise));
  }
  if (++axis.rounds >= kMostRounds || (kLowestRatio <= ratio && ratio <= kHighestRatio)) {
    return false;
  }
  const double step = axis.step;
  (ratio < kLowestRatio ? axis.too_short : axis.too_long) = step;
  if (axis.too_long == 0) {
    axis.step = std::min(kFarPoint * step, axis.longest);
  } else if (axis.too_short == 0) {
    // The ratio grows as h^2, so a large one says how far down to go.
    axis.step = step / std::max(kFarPoint, std::sqrt(std::min(ratio, 1e12) / kHighestRatio));
  } else {
    axis.step = std::sqrt(axis.too_short) * std::sqrt(axis.too_long);
  }
  return std::abs(axis.step - step) > 0.2 * step;
}

void Stencil::serialize(Archive& archive) {
  archive.fixed(x_, centre_, noise_, samples_, gradient_, noise_error_, curvature_, steps_,
                bias_factors_);
  for (Axis& axis : axes_) {
    archive(axis.step, axis.longest, axis.too_short, axis.too_long, axis.offset[0], axis.offset[1],
            axis.side, axis.rounds, axis.failures);
  }
  wanted_.resize(archive.length(size()));
  for (Index& entry : wanted_) archive.bounded(entry, 0, 2 * n_ - 1);
  if (archive.loading()) point_ = x_;
}

}  // namespace pydfo::detail
