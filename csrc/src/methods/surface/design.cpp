#include "methods/surface/design.hpp"

#include <algorithm>

#include "numerics/vectors.hpp"

namespace pydfo::detail::surface {
namespace {

// The shares of the samples that lie within kInner radii of the centre: of pairs, and of a block.
constexpr double kInnerShare = 0.25, kInnerShareOfBlock = 0.15;
constexpr double kInner = 0.35;
// Pairs of blocks are of three kinds in turn. The same points with two seeds show the noise in
// differences. Mirror images with two seeds show the slope best, and with one seed the curvature.
constexpr Count kKindsOfTwins = 3;

}  // namespace

Design::Design(const Problem& problem)
    : problem_(problem),
      n_(problem.n),
      block_size_(n_ + 1 + std::max<Index>(1, static_cast<Index>(kInnerShareOfBlock * n_))),
      random_(problem.seed),
      directions_(n_ * n_),
      sum_(n_),
      vertex_(n_) {}

void Design::draw(Ellipsoid ellipsoid, Index count, Vector& points) {
  points.resize(count * n_), first_twins_ = twins_;
  problem_.seeded ? draw_blocks(ellipsoid, count, points.data())
                  : draw_pairs(ellipsoid, count, points.data());
}

Index Design::leader(Index k) const {
  const bool joined = (first_twins_ + k / (2 * block_size_)) % kKindsOfTwins == kKindsOfTwins - 1;
  return k - k % (joined ? 2 * block_size_ : block_size_);
}

// Opposite pairs, along directions that are orthogonal in groups of n. An inner pair is a repeat.
void Design::draw_pairs(Ellipsoid ellipsoid, Index count, double* points) {
  for (Index k = 0; k < count; k += 2) {
    const double* direction = draw_direction(k / 2 % n_);
    const bool inner = random_.uniform() < kInnerShare;
    const double radius = draw_radius(inner);
    place(ellipsoid, direction, radius, points + k * n_);
    if (k + 1 < count) place(ellipsoid, direction, inner ? radius : -radius, points + (k + 1) * n_);
  }
}

// A block is a regular simplex, which is the fewest points that give its seed's whole slope, and a
// few inner points. The next block is its mirror image, or the same again.
void Design::draw_blocks(Ellipsoid ellipsoid, Index count, double* points) {
  for (Index first = 0; first < count; first += 2 * block_size_) {
    const double sign = twins_++ % kKindsOfTwins == 0 ? 1 : -1;
    sum_.assign(n_, 0);
    for (Index row = 0; row < n_; ++row) add_scaled(1, draw_direction(row), n_, sum_.data());
    for (Index k = 0; k < block_size_ && first + k < count; ++k) {
      const double* direction = k <= n_ ? simplex_vertex(k) : &directions_[k % n_ * n_];
      const double radius = draw_radius(k > n_);
      place(ellipsoid, direction, radius, points + (first + k) * n_);
      const Index twin = first + block_size_ + k;
      if (twin < count) place(ellipsoid, direction, sign * radius, points + twin * n_);
    }
  }
}

// A unit vector, orthogonal to those of the earlier rows.
const double* Design::draw_direction(Index row) {
  double* direction = &directions_[row * n_];
  for (Index i = 0; i < n_; ++i) direction[i] = random_.normal();
  for (Index earlier = 0; earlier < row; ++earlier) {
    const double* other = &directions_[earlier * n_];
    add_scaled(-dot(other, direction, n_), other, n_, direction);
  }
  const double size = std::sqrt(dot(direction, direction, n_));
  for (Index i = 0; i < n_; ++i) direction[i] /= size;
  return direction;
}

// The n + 1 vertices are unit vectors that add up to 0.
const double* Design::simplex_vertex(Index k) {
  const double root = std::sqrt(n_), top = std::sqrt(n_ + 1.0);
  for (Index i = 0; i < n_; ++i) {
    vertex_[i] =
        (k < n_ ? top * directions_[k * n_ + i] - (top + 1) / n_ * sum_[i] : sum_[i]) / root;
  }
  return vertex_.data();
}

double Design::draw_radius(bool inner) {
  return std::sqrt(n_) * (inner ? random_.uniform(0, kInner) : random_.uniform(0.8, 1.3));
}

void Design::place(Ellipsoid ellipsoid, const double* direction, double radius,
                   double* point) const {
  for (Index i = 0; i < n_; ++i) {
    const double centre = ellipsoid.centre[i];
    const double x = centre + radius * dot(&ellipsoid.axes[i * n_], direction, n_);
    point[i] = std::isfinite(x) ? std::clamp(x, problem_.lower[i], problem_.upper[i]) : centre;
  }
}

void Design::serialize(Archive& archive) {
  archive(random_);
  for (Count* count : {&twins_, &first_twins_}) archive.bounded(*count, 0, kUnlimited / 4);
}

}  // namespace pydfo::detail::surface
