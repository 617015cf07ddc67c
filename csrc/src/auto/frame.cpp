#include "auto/frame.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {

Frame::Frame(Index n) : n_(n), origin_(n), axes_(n, n), inverse_transposed_(n, n), product_(n, n) {}

void Frame::reset(const Vector& origin, const Vector& lengths) {
  origin_ = origin;
  axes_ = inverse_transposed_ = Table(n_, n_);
  for (Index i = 0; i < n_; ++i) {
    axes_[i][i] = lengths[i];
    inverse_transposed_[i][i] = 1 / lengths[i];
  }
}

void Frame::stretch(const Stretch& stretch) {
  multiply(axes_.block(), stretch.forward.block(), {n_, n_, n_}, product_);
  std::swap(axes_, product_);
  multiply(inverse_transposed_.block(), stretch.backward.block(), {n_, n_, n_}, product_);
  std::swap(inverse_transposed_, product_);
}

void Frame::zoom(double factor) {
  for (Index i = 0; i < n_; ++i) {
    for (Index j = 0; j < n_; ++j) axes_[i][j] *= factor, inverse_transposed_[i][j] /= factor;
  }
}

Vector Frame::to_local(const double* x) const {
  Vector move(x, x + n_), z(n_);
  add_scaled(-1, origin_, move);
  apply_transposed(inverse_transposed_, n_, n_, move.data(), z.data());
  return z;
}

Vector Frame::to_user(const Vector& z) const {
  Vector x = move_to_user(z);
  add_scaled(1, origin_, x);
  return x;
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

double Frame::extent(Index i) const {
  double sum = 0;
  for (Index j = 0; j < n_; ++j) sum = std::hypot(sum, axes_[i][j]);
  return sum;
}

void Frame::serialize(Archive& archive) {
  archive.fixed(origin_);
  axes_.serialize(archive, n_, n_);
  inverse_transposed_.serialize(archive, n_, n_);
}

}  // namespace pydfo::detail::automatic
