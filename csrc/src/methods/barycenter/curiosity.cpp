#include "methods/barycenter/curiosity.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// The least diagonal entry of L. A thinner direction would be lost in the rounding of a step.
constexpr double kThinnest = 1e-13;

}  // namespace

void Curiosity::to_step(const double* z, double* step) const {
  for (Index i = 0; i < n(); ++i) {
    step[i] = sizes_[i] * (correlated() ? inner_product(factor_.row(i).data(), z, i + 1) : z[i]);
  }
}

void Curiosity::to_standard(const double* step, double* z) const {
  for (Index i = 0; i < n(); ++i) {
    z[i] = step[i] / sizes_[i];
    if (correlated()) z[i] = (z[i] - inner_product(factor_.row(i).data(), z, i)) / factor_(i, i);
  }
}

void Curiosity::reset(const Vector& sizes) {
  sizes_ = sizes;
  for (Index i = 0; i < factor_.rows(); ++i) {
    std::fill_n(&factor_(i, 0), i, 0.0);
    factor_(i, i) = 1;
  }
}

void Curiosity::scale(double factor) {
  for (double& size : sizes_) size *= factor;
}

void Curiosity::reshape(const double* diagonal, const Matrix& lower) {
  for (Index i = 0; i < n(); ++i) {
    if (!correlated()) {
      sizes_[i] *= diagonal[i];
      continue;
    }
    // Entry k of the row feeds only the entries up to k, so increasing k can work in place.
    double* row = &factor_(i, 0);
    for (Index k = 0; k <= i; ++k) {
      add_scaled(row[k], lower.row(k).data(), k, row);
      row[k] *= diagonal[k];
    }
    const double length = std::sqrt(inner_product(row, row, i + 1));
    for (Index k = 0; k <= i; ++k) row[k] *= 1 / length;
    row[i] = std::max(row[i], kThinnest);
    sizes_[i] *= length;
  }
}

void Curiosity::limit(Index i, double least, double most) {
  sizes_[i] = std::min(std::max(sizes_[i], least), most);
}

void Curiosity::serialize(Archive& archive) {
  archive.fixed(sizes_);
  for (Index i = 0; i < factor_.rows(); ++i) archive.doubles(&factor_(i, 0), i + 1);
}

}  // namespace pydfo::detail::barycentric
