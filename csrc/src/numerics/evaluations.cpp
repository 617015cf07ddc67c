#include "numerics/evaluations.hpp"

#include <algorithm>

#include "base/errors.hpp"

namespace pydfo::detail {

Evaluation stated(double value, std::optional<double> error) {
  if (!error || !std::isfinite(value)) return {value};
  if (!(*error >= 0 && *error < kInfinity)) {
    fail("error is ", *error, ": it is the standard error of the value, and must be finite and ",
         "not negative. Leave it out where it is not known");
  }
  return {value, *error};
}

void Evaluations::set_details(Index i, Evaluation evaluation) {
  if (!detailed_) {
    detailed_ = true, width_ = 0;
    errors_.clear(), seeds_.clear(), outputs_.clear();
    resize_details();
  }
  if (evaluation.outputs.size() > width_) widen(evaluation.outputs.size());
  errors_[i] = evaluation.error, seeds_[i] = evaluation.seed;
  double* row = outputs_.data() + i * width_;
  std::fill(std::copy(evaluation.outputs.begin(), evaluation.outputs.end(), row), row + width_,
            kNaN);
}

void Evaluations::resize_details() {
  errors_.resize(size(), kNaN);
  seeds_.resize(size(), kNoSeed);
  outputs_.resize(size() * width_, kNaN);
}

void Evaluations::widen(Index width) {
  Vector wider(size() * width, kNaN);
  for (Index i = 0; i < size(); ++i) {
    std::copy_n(outputs_.data() + i * width_, width_, wider.data() + i * width);
  }
  outputs_ = std::move(wider), width_ = width;
}

void Evaluations::serialize(Archive& archive) {
  archive.resizable(values_);
  archive(detailed_);
  if (!detailed_) return;
  width_ = archive.length(width_, size());
  resize_details();
  archive.fixed(errors_, outputs_);
  for (Count& seed : seeds_) archive(seed);
}

}  // namespace pydfo::detail
