#include "methods/barycenter/adaptation.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// Multiples of the tutorial's rates: of learning the shape from the path and from the points, and
// of the size's fading memory. Mirrored, orthogonal points scatter less than independent ones, and
// so bear faster learning.
constexpr double kPathRate = 1.2, kPointRate = 2.2, kSizeRate = 1.3;
// The n variances can be learnt this many times n faster than all the covariances.
constexpr double kDiagonalRate = 0.16;
// The most of the shape that one generation may replace.
constexpr double kLargestRate = 0.6;
// The weight of the worse half against that of the barycenter. More learns faster and less
// steadily.
constexpr double kNegativeWeights = 0.75;

double effective_size(const Generation& generation) {
  return kEffectiveShare * static_cast<double>(generation.size());
}

}  // namespace

Adaptation::Adaptation(Index n, bool correlated)
    : n_(n),
      size_path_(n),
      shape_path_(n),
      diagonal_(n),
      z_(n),
      lower_(correlated ? Matrix(n, n) : Matrix()) {}

void Adaptation::forget_steps() {
  std::fill(size_path_.begin(), size_path_.end(), 0.0);
  std::fill(shape_path_.begin(), shape_path_.end(), 0.0);
  path_variance_ = 0;
}

double Adaptation::follow(const Generation& generation, const Vector& mean_z, const Vector& step) {
  const double n = n_, mu = effective_size(generation);
  const double size_fading = std::min(kSizeRate * (mu + 2) / (n + mu + 5), 1.0);
  const double shape_fading = std::min((4 + mu / n) / (n + 4 + 2 * mu / n), 1.0);
  const auto feed = [&](double fading) {
    return std::sqrt(fading * (2 - fading) / generation.chance_variance());
  };

  for (double& entry : size_path_) entry *= 1 - size_fading;
  add_scaled(feed(size_fading), mean_z, size_path_);
  path_variance_ += size_fading * (2 - size_fading) * (1 - path_variance_);
  const double excess =
      inner_product(size_path_.data(), size_path_.data(), n_) / (n * path_variance_);

  // While the size is far too small, the steps say nothing of the shape.
  for (double& entry : shape_path_) entry *= 1 - shape_fading;
  if (excess < 2 + 4 / (n + 1)) add_scaled(feed(shape_fading), step, shape_path_);

  const double chance_length = 1 - 1 / (4 * n) + 1 / (21 * n * n);
  const double damping = 1 + size_fading + 2 * std::max(0.0, std::sqrt((mu - 1) / (n + 1)) - 1);
  return std::min(size_fading / damping * (std::sqrt(excess) / chance_length - 1), 1.0);
}

void Adaptation::add_direction(double weight, const double* z) {
  for (Index i = 0; i < n_; ++i) diagonal_[i] += weight * (z[i] * z[i] - 1);
  for (Index i = 1; i < lower_.rows(); ++i) add_scaled(weight * z[i], z, i, &lower_(i, 0));
}

void Adaptation::reshape(const Generation& generation, double trust, Curiosity& curiosity) {
  const double n = n_, mu = effective_size(generation);
  const double path_rate = trust * kPathRate * 2 / ((n + 1.3) * (n + 1.3) + mu);
  const double point_rate =
      trust *
      std::min(kPointRate * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu), kLargestRate);
  std::fill(diagonal_.begin(), diagonal_.end(), 0.0);
  std::fill_n(lower_.data(), lower_.rows() * lower_.cols(), 0.0);

  curiosity.to_standard(shape_path_.data(), z_.data());
  const double path_square = inner_product(z_.data(), z_.data(), n_);
  if (path_square < 1e100)
    add_direction(path_rate * std::min(1.0, (4 * n + 10) / path_square), z_.data());

  // The worse half counts against its directions, the more the worse its rank.
  const Index size = generation.size();
  const auto negative_weight = [&](Index rank) { return std::log(2.0 * (rank + 1) / (size + 1)); };
  double total_negative = 0;
  for (Index rank = size / 2; rank < size; ++rank) total_negative += negative_weight(rank);
  for (Index rank = 0; rank < size; ++rank) {
    const Index k = generation.ranked(rank);
    const double* z = generation.z(k);
    double weight = generation.weight(k);
    if (rank >= size / 2) {
      weight -= kNegativeWeights * negative_weight(rank) / total_negative * n /
                std::max(inner_product(z, z, n_), 0.01 * n);
    }
    add_direction(point_rate * weight, z);
  }

  // To first order, the Cholesky factor of I + M has M below its diagonal and exp(M / 2) on it.
  const double haste =
      std::max(1.0, std::min(kDiagonalRate * (n + 2), kLargestRate / (path_rate + point_rate)));
  double mean = 0;
  for (double entry : diagonal_) mean += entry / n;
  for (double& entry : diagonal_) {
    entry = std::exp(std::clamp((mean + haste * (entry - mean)) / 2, -1.0, 1.0));
  }
  curiosity.reshape(diagonal_.data(), lower_);
}

void Adaptation::scale(double factor) {
  for (double& entry : shape_path_) entry *= factor;
}

void Adaptation::serialize(Archive& archive) {
  archive.fixed(size_path_, shape_path_);
  archive(path_variance_);
}

}  // namespace pydfo::detail::barycentric
