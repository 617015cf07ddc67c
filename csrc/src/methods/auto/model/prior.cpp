#include "methods/auto/model/prior.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {
namespace {

// The level and the slope are all but free. Wider priors would only cost digits in the factor.
constexpr double kLevelAmplitude = 3, kSlopeAmplitude = 10;
// First guesses, which a few fits correct.
constexpr double kFirstQuadratic = 0.5;
constexpr double kFirstCubic = 0.015;
constexpr double kFirstDecay = 0.04;
constexpr double kFirstRoughness = 1e-4;
constexpr double kFirstRelative = 0.005;
// The range of the relative part. Above it, the relative part would explain away any value.
constexpr double kLeastRelative = 3e-3;
constexpr double kMostRelative = 0.03;
// Degrees of freedom credited to a size as it stands: more is steadier, fewer adapts sooner.
constexpr double kInertia = 0.3;
// The range of one correction. Too small a size costs more than too large a one.
constexpr double kLeastCorrection = 0.3;
constexpr double kMostCorrection = 10;
// The trend has been fitted to most of the values before, so they flatter its Hessian. It stays
// free to change by these shares of its own size, of the cubic terms and of a value's error.
constexpr double kCurvatureDrift = 0.27;
constexpr double kCubicDrift = 0.5;
constexpr double kErrorDrift = 0.07;
// The cubic terms are at least this share of the quadratic ones. Each later degree falls off at
// most kSteepening times as steeply as the one before, and is at most kMostGrowth times as large.
constexpr double kLeastCubic = 1e-4;
constexpr double kSteepening = 5;
constexpr double kMostGrowth = 3;

double correction(Agreement agreement) {
  const double ratio =
      (std::fmax(agreement.observed, 0) + kInertia) / (std::fmax(agreement.expected, 0) + kInertia);
  return std::clamp(std::sqrt(ratio), kLeastCorrection, kMostCorrection);
}

}  // namespace

double Trend::operator()(const Vector& z) const {
  return dot(gradient, z) + 0.5 * quadratic_form(hessian, z);
}

double Trend::curvature() const {
  const Index n = length(gradient);
  double sum = 0;
  for (Index i = 0; i < n; ++i) sum += dot(hessian[i], hessian[i], n);
  return std::sqrt(sum / n);
}

void Trend::rescale(double length, double value_unit) {
  scale(length / value_unit, gradient);
  hessian.scale(length * length / value_unit);
}

void Trend::serialize(Archive& archive) {
  archive.fixed(gradient);
  hessian.serialize(archive, length(gradient), length(gradient));
}

Prior::Prior() : roughness_(kFirstRoughness), relative_(kFirstRelative) {
  amplitudes_[2] = kFirstQuadratic, amplitudes_[3] = kFirstCubic;
  for (int d = 4; d <= kDegree + 1; ++d) amplitudes_[d] = kFirstDecay * amplitudes_[d - 1];
}

Series Prior::variances() const {
  Series out{square(kLevelAmplitude), square(kSlopeAmplitude)};
  for (int d = 2; d <= kDegree; ++d) out[d] = square(amplitudes_[d]);
  return out;
}

Prior::Nugget Prior::nugget(double squared_radius, double normalised) const {
  double tail = square(amplitudes_.back());
  for (int d = 0; d <= kDegree; ++d) tail *= squared_radius;
  return {square(roughness_), square(relative_ * normalised), tail};
}

void Prior::calibrate(const Agreements& agreements) {
  for (int d = 2; d <= kDegree; ++d) amplitudes_[d] *= correction(agreements.terms[d]);
  amplitudes_.back() *= correction(agreements.tail);
  roughness_ *= correction(agreements.roughness);
  relative_ =
      std::clamp(relative_ * correction(agreements.relative), kLeastRelative, kMostRelative);
}

void Prior::restrain(double curvature, double error, Index n) {
  auto& a = amplitudes_;
  a[2] = std::max(
      {a[2], kCurvatureDrift * curvature / std::sqrt(n), kCubicDrift * a[3], kErrorDrift * error});
  a[3] = std::max(a[3], kLeastCubic * a[2]);
  for (int d = 4; d <= kDegree + 1; ++d) {
    const double least = std::min(1.0, a[d - 1] / a[d - 2]) / kSteepening;
    a[d] = std::min(std::max(a[d], least * a[d - 1]), kMostGrowth * a[d - 1]);
  }
}

void Prior::limit_roughness(double least, double most) {
  roughness_ = std::max(std::min(roughness_, most), least);
}

void Prior::rescale(double length, double value_unit) {
  double factor = length / value_unit;
  for (int d = 2; d <= kDegree + 1; ++d) amplitudes_[d] *= factor *= length;
  roughness_ /= value_unit;
}

void Prior::serialize(Archive& archive) {
  archive.fixed(amplitudes_);
  archive(roughness_, relative_);
}

}  // namespace pydfo::detail::automatic
