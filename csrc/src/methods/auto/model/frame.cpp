#include "methods/auto/model/frame.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {

Frame::Frame(Index n) : n_(n), origin_(n), axes_(n, n), inverse_transposed_(n, n) {}

void Frame::reset(const Vector& origin, const Vector& lengths) {
  origin_ = origin;
  axes_ = inverse_transposed_ = Table(n_, n_);
  for (Index i = 0; i < n_; ++i) {
    axes_[i][i] = lengths[i];
    inverse_transposed_[i][i] = 1 / lengths[i];
  }
}

void Frame::turn(const Table& rotation, const Vector& factors) {
  Table product(n_, n_);
  for (Table* table : {&axes_, &inverse_transposed_}) {
    multiply(table->block(), rotation.block(), {n_, n_, n_}, product);
    std::swap(*table, product);
  }
  for (Index i = 0; i < n_; ++i) {
    for (Index j = 0; j < n_; ++j)
      axes_[i][j] *= factors[j], inverse_transposed_[i][j] /= factors[j];
  }
}

void Frame::zoom(double factor) {
  axes_.scale(factor);
  inverse_transposed_.scale(1 / factor);
}

Vector Frame::to_local(const double* x) const {
  Vector z(2 * n_);  // The second half holds the move for a moment, which saves an allocation.
  for (Index i = 0; i < n_; ++i) z[n_ + i] = x[i] - origin_[i];
  apply_transposed(inverse_transposed_, n_, n_, z.data() + n_, z.data());
  z.resize(n_);
  return z;
}

Vector Frame::move_to_user(const Vector& move) const {
  Vector out(n_);
  apply(axes_, n_, n_, move.data(), out.data());
  return out;
}

Vector Frame::slope_to_user(const Vector& gradient) const {
  Vector out(n_);
  apply(inverse_transposed_, n_, n_, gradient.data(), out.data());
  return out;
}

Vector Frame::slope_to_local(const Vector& gradient) const {
  Vector out(n_);
  apply_transposed(axes_, n_, n_, gradient.data(), out.data());
  return out;
}

Vector Frame::normal(Index i) const {
  Vector row(axes_[i], axes_[i] + n_);
  scale(1 / extent(i), row);
  return row;
}

double Frame::extent(Index i) const {
  double largest = 0, sum = 0;  // Scaled, since a variable's square may overflow or vanish.
  for (Index j = 0; j < n_; ++j) largest = std::max(largest, std::abs(axes_[i][j]));
  for (Index j = 0; j < n_; ++j) sum += square(axes_[i][j] / largest);
  return largest * std::sqrt(sum);
}

void Frame::serialize(Archive& archive) {
  archive.fixed(origin_);
  axes_.serialize(archive, n_, n_);
  inverse_transposed_.serialize(archive, n_, n_);
}

}  // namespace pydfo::detail::automatic
