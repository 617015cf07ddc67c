#include "simplex/lbfgs/walls.hpp"

#include "numerics/difference_noise.hpp"

namespace pydfo::detail::lbfgs {

void Walls::tell(const double* values) {
  for (Index i = 0; i < problem_.n; ++i) {
    if (target_[i] == site_.x[i] || !is_failure(values[i], site_.value)) continue;
    (target_[i] > site_.x[i] ? box_.upper : box_.lower)[i] = site_.x[i];
    box_.bounded = true;
  }
  finding_ = false;
}

void Walls::serialize(Archive& archive) {
  archive.fixed(box_.lower, box_.upper, target_);
  archive(box_.bounded, finding_);
}

}  // namespace pydfo::detail::lbfgs
