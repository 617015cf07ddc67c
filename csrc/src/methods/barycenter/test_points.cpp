#include "methods/barycenter/test_points.hpp"

#include <algorithm>
#include <cmath>

#include "methods/barycenter/vectors.hpp"

namespace pydfo::detail::barycentric {
namespace {

// At most this many directions are made orthogonal. In more dimensions they nearly are by chance.
constexpr Index kMostOrthogonal = 32;

}  // namespace

TestPoints::TestPoints(const SearchPlan& plan) : plan_(plan), n_(plan.n), z_(n_), step_(n_) {
  points_.reserve(plan.largest_set() * n_);
  draws_.reserve(plan.largest_set() * n_);
}

void TestPoints::clear() {
  points_.clear();
  draws_.clear();
  repeats_ = 0;
}

void TestPoints::add_repeats(const Vector& x, Index count) {
  for (; repeats_ < count; ++repeats_) points_.insert(points_.end(), x.begin(), x.end());
}

void TestPoints::add_draws(const Descent& descent, Index count, Random& random) {
  for (Index k = 0; k < count; ++k) {
    if (k % 2 == 0) {
      draw_direction(k / 2, random);
      descent.curiosity().to_step(z_.data(), step_.data());
    }
    place(descent, k % 2 == 0 ? 1 : -1);
  }
}

// A normal vector, turned at right angles to the block's earlier ones with its length kept.
void TestPoints::draw_direction(Index pair, Random& random) {
  for (double& entry : z_) entry = random.normal();
  const double square = inner_product(z_.data(), z_.data(), n_);
  for (Index other = pair - pair % std::min(n_, kMostOrthogonal); other < pair; ++other) {
    const double* z = &draws_[2 * other * n_];
    const double length = inner_product(z, z, n_);
    if (length > 0) add_scaled(-inner_product(z, z_.data(), n_) / length, z, n_, z_.data());
  }
  const double left = inner_product(z_.data(), z_.data(), n_);
  // The first pair is never far, so that every set brings the generation nearer its end.
  const double factor = pair == 0 ? 1 : plan_.draw_factor(random);
  const double stretch = factor * (left > 0 ? std::sqrt(square / left) : 1);
  for (double& entry : z_) entry *= stretch;
}

void TestPoints::place(const Descent& descent, double sign) {
  points_.insert(points_.end(), descent.center().begin(), descent.center().end());
  draws_.insert(draws_.end(), z_.begin(), z_.end());
  double *x = &points_[points_.size() - n_], *z = &draws_[draws_.size() - n_];
  for (Index i = 0; i < n_; ++i) x[i] += sign * step_[i], z[i] *= sign;
  if (plan_.restrain(descent.estimate(), x)) {
    for (Index i = 0; i < n_; ++i) z[i] = x[i] - descent.center()[i];
    descent.curiosity().to_standard(z, z);
  }
  plan_.clip(x);
}

void TestPoints::serialize(Archive& archive) {
  Index count = size();
  bool has_draws = drawn();
  archive.bounded(count, 0, plan_.largest_set());
  archive.bounded(repeats_, 0, count);
  archive(has_draws);
  points_.resize(count * n_);
  draws_.resize(has_draws ? (count - repeats_) * n_ : 0);
  archive.fixed(points_, draws_);
}

}  // namespace pydfo::detail::barycentric
