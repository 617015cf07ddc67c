#include "methods/lbfgs/temporary_bounds.hpp"

#include "numerics/noise/difference_noise.hpp"

namespace pydfo::detail::lbfgs {

void TemporaryBounds::tell(const double* values) {
  for (Index i = 0; i < problem_.n; ++i) {
    if (target_[i] == iterate_.x[i] || values[i] != kFailed) continue;
    (target_[i] > iterate_.x[i] ? box_.upper : box_.lower)[i] = iterate_.x[i];
    box_.bounded = true;
  }
  finding_ = false;
}

void TemporaryBounds::serialize(Archive& archive) {
  archive.fixed(box_.lower, box_.upper, target_);
  archive(box_.bounded, finding_);
}

}  // namespace pydfo::detail::lbfgs
