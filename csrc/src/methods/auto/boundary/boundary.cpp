#include "methods/auto/boundary/boundary.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// The first plane lies halfway to the failure and faces it, with these variances.
constexpr double kFirstTilt = 0.7, kFirstOffset = 0.2;
constexpr double kFirstBend = 0.05;
// A point this many deviations from the plane is certain of its side.
constexpr double kCertain = 6;
// An outcome with less than this chance doubles the covariance and the bend. Each expected bit
// lowers the bend by kFlattening.
constexpr double kSurprise = 0.03;
constexpr double kFlattening = 0.01;
// Outcomes that keep erring to one side show a plane that has grown too sure of a wrong place.
constexpr double kBiasRate = 0.2, kMostBias = 0.3;
// A drawn plane lies this many deviations from the mean in each of its n directions.
constexpr double kDrawSize = 1.3;

constexpr double kRootTwoPi = 2.5066282746310002;

}  // namespace

Boundary::Boundary(Index n)
    : n_(n), frame_(n), mean_(n + 1), covariance_(n + 1, n + 1), bend_(kFirstBend) {}

Boundary::Boundary(const Frame& frame, const Vector& centre, const Vector& failure,
                   const std::vector<Site>& sites)
    : Boundary(length(centre)) {
  frame_ = frame;
  frame_.move_to(centre);
  frame_.zoom(norm(frame_.to_local(failure.data())));
  mean_ = features(failure);
  mean_[n_] = -0.5;
  for (Index i = 0; i < n_; ++i) covariance_[i][i] = kFirstTilt;
  covariance_[n_][n_] = kFirstOffset;
  for (const Site& site : sites) {
    if (!site.suspect) update(site.x, site.failed());
  }
}

Vector Boundary::features(const Vector& x) const {
  Vector z = frame_.to_local(x.data());
  z.push_back(1);
  return z;
}

Vector Boundary::covariance_with(const Vector& features) const {
  Vector link(n_ + 1);
  apply(covariance_, n_ + 1, n_ + 1, features.data(), link.data());
  return link;
}

// Takes the moments of the truncated distribution. Returns the chance that the outcome had.
double Boundary::update(const Vector& x, bool failed) {
  const Vector z = features(x), link = covariance_with(z);
  const double off_plane = bend_ * dot(z.data(), z.data(), n_);
  const double spread = std::sqrt(std::max(dot(link, z), 0.0) + square(off_plane));
  const double sign = failed ? 1 : -1, margin = sign * dot(mean_, z) / spread;
  if (!std::isfinite(margin) || margin >= kCertain) return 1;
  const double t = std::max(margin, -kCertain);
  const double chance = 0.5 * std::erfc(-t / std::sqrt(2.0));
  const double pull = std::exp(-0.5 * t * t) / (kRootTwoPi * chance);
  add_scaled(sign * (pull + t - margin) / spread, link, mean_);
  const double shrinkage = pull * (pull + t) / square(spread);
  for (Index i = 0; i <= n_; ++i) {
    add_scaled(-shrinkage * link[i], link.data(), n_ + 1, covariance_[i]);
  }
  normalize();
  return chance;
}

// Multiples of a plane are the same plane, so this takes out the variance along the mean.
void Boundary::normalize() {
  const double size = std::sqrt(dot(mean_.data(), mean_.data(), n_));
  scale(1 / size, mean_);
  covariance_.scale(1 / square(size));
  Vector link(n_ + 1);
  apply_transposed(covariance_, n_, n_ + 1, mean_.data(), link.data());
  const double along = dot(link.data(), mean_.data(), n_);
  for (Index i = 0; i <= n_; ++i) {
    for (Index j = 0; j <= n_; ++j) {
      covariance_[i][j] +=
          along * (mean_[i] * mean_[j]) - (mean_[i] * link[j] + link[i] * mean_[j]);
    }
  }
}

void Boundary::observe(const Vector& x, bool failed) {
  const double chance = update(x, failed), miss = 1 - chance;
  const double bits = 4 * chance * miss;  // Close to the entropy of the outcome.
  bias_ += kBiasRate * std::max(bits, miss) * ((failed ? miss : -miss) - bias_);
  if (std::abs(bias_) > kMostBias) {
    covariance_.scale(1 + 1.0 / (n_ + 1));
    covariance_[n_][n_] *= 2;
  }
  if (chance < kSurprise) {
    covariance_.scale(2);
    bend_ *= 2;
  } else {
    bend_ *= std::exp(-kFlattening * bits);
  }
}

void Boundary::move_to(const Vector& centre) {
  const Vector z = features(centre);
  const double squared_move = dot(z.data(), z.data(), n_);
  if (squared_move == 0) return;
  const Vector link = covariance_with(z);
  mean_[n_] = dot(mean_, z);
  for (Index i = 0; i < n_; ++i) {
    covariance_[i][n_] = covariance_[n_][i] = link[i];
    covariance_[i][i] += square(2 * bend_) * squared_move / n_;
  }
  covariance_[n_][n_] = std::abs(dot(link, z)) + square(bend_ * squared_move);
  frame_.move_to(centre);
  normalize();
}

HalfSpace Boundary::half_space_of(const Vector& plane, const Frame& frame) const {
  const Vector slope = frame_.slope_to_user(Vector(plane.begin(), plane.end() - 1));
  Vector normal = frame.slope_to_local(slope);
  const double size = norm(normal);
  scale(1 / size, normal);
  const double offset = dot(normal, frame.to_local(frame_.origin().data())) - plane[n_] / size;
  return {std::move(normal), offset};
}

// The direction leans to where the plane is least known, and takes no factorisation to find.
HalfSpace Boundary::draw(const Frame& frame, Random& random) const {
  Vector direction(n_ + 1), plane = mean_;
  for (Index i = 0; i < n_; ++i) direction[i] = random.uniform(-1, 1);
  const Vector tilt = covariance_with(direction);
  const double factor = kDrawSize * std::sqrt(n_ / dot(tilt, direction));
  if (std::isfinite(factor)) add_scaled(factor, tilt, plane);
  return half_space_of(plane, frame);
}

double Boundary::reach(const Frame& frame) const {
  Vector x = frame_.move_to_user(mean_);
  add_scaled(1, frame.origin(), x);
  return norm(frame.to_local(x.data()));
}

void Boundary::serialize(Archive& archive) {
  archive(frame_, bend_, bias_);
  archive.fixed(mean_);
  covariance_.serialize(archive, n_ + 1, n_ + 1);
}

}  // namespace pydfo::detail::automatic
