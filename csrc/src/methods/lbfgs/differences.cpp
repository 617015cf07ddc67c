#include "methods/lbfgs/differences.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::lbfgs {
namespace {

// A central step cut to this share is still as good as a one-sided one.
constexpr double kShortestCut = 0.25;

}  // namespace

void Differences::start(Stencil::Kind kind, VectorXd steps, VectorView longest) {
  kind_ = kind;
  lower_.assign(problem_.n, 0);
  upper_.assign(problem_.n, 0);
  for (Index k = 0; k < problem_.n; ++k) {
    if (!(steps[k] > 0)) continue;
    lower_[k] = -kInfinity, upper_[k] = kInfinity;
    if (!problem_.bounded) continue;
    reading_.frame.for_entries(k, [&](Index i, double entry) {
      if (entry == 0) return;
      const double a = (problem_.lower[i] - iterate_.x[i]) / entry;
      const double b = (problem_.upper[i] - iterate_.x[i]) / entry;
      lower_[k] = std::max(lower_[k], std::min(a, b));
      upper_[k] = std::min(upper_[k], std::max(a, b));
    });
    const double room = std::min(-lower_[k], upper_[k]);
    if (kind == Stencil::Kind::central && room >= kShortestCut * steps[k]) {
      steps[k] = std::min(steps[k], room);
    }
  }
  stencil_.emplace(kind, lower_, upper_);
  stencil_->start(Vector(problem_.n), {iterate_.value}, {iterate_.noise}, steps, longest);
}

void Differences::place(Index i, VectorXd& point) {
  const double* coordinates = stencil_->point(i);
  for (Index k = 0; k < problem_.n; ++k) {
    if (coordinates[k] == 0) continue;
    reading_.frame.for_entries(k,
                               [&](Index j, double entry) { point[j] += coordinates[k] * entry; });
    break;
  }
}

void Differences::tell(const double* values) {
  stencil_->tell(values);
  if (stencil_->size() > 0) return;
  // At its best step, a forward difference has as much bias as noise.
  const double with_bias = kind_ == Stencil::Kind::central ? 1 : std::sqrt(2.0);
  for (Index k = 0; k < problem_.n; ++k) {
    if (lower_[k] == upper_[k] ||
        !std::isfinite(stencil_->gradient()[k] + stencil_->noise_error()[k]))
      continue;
    reading_.slopes[k] = stencil_->gradient()[k];
    reading_.errors[k] = with_bias * stencil_->noise_error()[k];
    reading_.curvatures[k] = stencil_->curvature()[k];
    reading_.steps[k] = stencil_->steps()[k];
  }
}

void Differences::serialize(Archive& archive) {
  bool running = size() > 0;
  archive(running);
  if (!running) return stencil_.reset();
  archive.bounded(kind_, Stencil::Kind::forward, Stencil::Kind::adaptive);
  lower_.resize(problem_.n), upper_.resize(problem_.n);
  archive.fixed(lower_, upper_);
  if (archive.loading()) stencil_.emplace(kind_, lower_, upper_);
  archive(*stencil_);
}

}  // namespace pydfo::detail::lbfgs
