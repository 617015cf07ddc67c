#include "methods/auto/boundary/probes.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// The share of a blocked search's samples that go to the boundary and not to the model.
constexpr double kShare = 0.5;
// The logarithm of a far probe's length, over the boundary's reach, is drawn from this range.
constexpr double kShortestFarProbe = -1, kLongestFarProbe = 1.5;
// Evaluations per variable after which a boundary is protracted.
constexpr Count kPatience = 50;

// Evaluations without a failure after which the boundary is forgotten. Every second probe should
// fail.
Count longest_calm(Index n) { return 2 * (n + 6); }

}  // namespace

bool BoundaryProbes::protracted() const { return boundary_ && age_ > kPatience * (problem_.n + 1); }

std::optional<HalfSpace> BoundaryProbes::half_space(const Vector& centre) {
  if (!boundary_) return std::nullopt;
  boundary_->move_to(centre);
  HalfSpace half_space = boundary_->half_space(model_.frame());
  if (all_finite(half_space.normal) && std::isfinite(half_space.offset)) return half_space;
  forget();
  return std::nullopt;
}

std::optional<Vector> BoundaryProbes::propose(const Vector& centre, double radius) {
  if (!boundary_ || random_.uniform() > kShare) return std::nullopt;
  const std::optional<HalfSpace> mean = half_space(centre);
  if (!mean) return std::nullopt;
  const auto is_new = [&](const Vector& x) { return all_finite(x) && !observations_.find(x); };
  if (age_ >= next_far_probe_) {
    next_far_probe_ = std::min(age_ + age_ / 2 + 4, kMostCount);
    if (Vector x = far_probe(centre); is_new(x)) return last_ = far_probe_ = std::move(x);
  }
  if (Vector x = probe(centre, radius, *mean); is_new(x)) return last_ = std::move(x);
  return std::nullopt;
}

Vector BoundaryProbes::far_probe(const Vector& centre) {
  const double factor = std::exp(random_.uniform(kShortestFarProbe, kLongestFarProbe));
  return trust_region_step(problem_, model_, std::nullopt, centre,
                           factor * boundary_->reach(model_.frame()))
      .x;
}

// The step that another plausible plane would allow, moved onto the mean plane.
Vector BoundaryProbes::probe(const Vector& centre, double radius, const HalfSpace& half_space) {
  const Frame& frame = model_.frame();
  Vector x = trust_region_step(problem_, model_, boundary_->draw(frame, random_), centre, radius).x;
  const double beyond = dot(half_space.normal, frame.to_local(x.data())) - half_space.offset;
  add_scaled(-beyond, frame.move_to_user(half_space.normal), x);
  for (Index i = 0; i < problem_.n; ++i) {
    x[i] = std::clamp(x[i], problem_.lower[i], problem_.upper[i]);
  }
  return x;
}

void BoundaryProbes::observe(const Vector& centre, const Vector& x, bool failed) {
  if (boundary_ &&
      !is_far_probe(x)) {  // A far probe lands too far off to say anything of the plane.
    boundary_->observe(x, failed);
    ++age_;
    calm_ = failed ? 0 : calm_ + 1;
    if (calm_ > longest_calm(problem_.n) || !boundary_->sound()) forget();
  }
  if (!boundary_ && failed && x != centre) {
    boundary_.emplace(model_.frame(), centre, x, observations_.sites());
    age_ = calm_ = next_far_probe_ = 0;
  }
}

void BoundaryProbes::serialize(Archive& archive) {
  bool present = near_boundary();
  archive(present);
  if (present && archive.loading()) boundary_.emplace(problem_.n);
  if (present) archive(*boundary_);
  archive.resizable(last_);
  archive.resizable(far_probe_);
  for (Count* count : {&age_, &calm_, &next_far_probe_}) archive.bounded(*count, 0, kMostCount);
}

}  // namespace pydfo::detail::automatic
