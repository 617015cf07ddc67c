#include "numerics/noise/stated_errors.hpp"

namespace pydfo::detail {

void StatedErrors::keep(double error) {
  if (error == 0) return;
  errors_[count_++ % kKept] = error;
  typical_ = quantile(0.25);
}

double StatedErrors::quantile(double share) const {
  auto sorted = errors_;
  const Count size = std::min(count_, kKept);
  const auto at = sorted.begin() + static_cast<Count>(share * static_cast<double>(size));
  std::nth_element(sorted.begin(), at, sorted.begin() + size);
  return *at;
}

void StatedErrors::serialize(Archive& archive) {
  archive.bounded(count_, 0, Count{1} << 60);
  archive(current_);
  archive.doubles(errors_.data(), std::min(count_, kKept));
  for (double error : errors_) archive.require(error >= 0 && error < kInfinity);
  typical_ = quantile(0.25);
}

}  // namespace pydfo::detail
