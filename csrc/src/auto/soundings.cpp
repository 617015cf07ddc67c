#include "auto/soundings.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// The share of a blocked search's samples that go to the edge and not to the model.
constexpr double kShare = 0.5;
// The logarithm of a vault's length, over the edge's reach, is drawn from this range.
constexpr double kShortestVault = -1, kLongestVault = 1.5;
// Evaluations per variable after which an edge is protracted.
constexpr Count kPatience = 50;

// Evaluations without a failure after which the edge is forgotten. Every second probe should fail.
Count longest_calm(Index n) { return 2 * (n + 6); }

}  // namespace

bool Soundings::protracted() const { return edge_ && age_ > kPatience * (problem_.n + 1); }

std::optional<Wall> Soundings::wall(const Vector& centre) {
  if (!edge_) return std::nullopt;
  edge_->move_to(centre);
  Wall wall = edge_->wall(model_.frame());
  if (all_finite(wall.normal) && std::isfinite(wall.offset)) return wall;
  forget();
  return std::nullopt;
}

std::optional<Vector> Soundings::propose(const Vector& centre, double radius) {
  if (!edge_ || random_.uniform() > kShare) return std::nullopt;
  const std::optional<Wall> mean = wall(centre);
  if (!mean) return std::nullopt;
  const auto is_new = [&](const Vector& x) { return all_finite(x) && !evidence_.find(x); };
  if (age_ >= next_vault_) {
    next_vault_ = std::min(age_ + age_ / 2 + 4, kMostCount);
    if (Vector x = vault(centre); is_new(x)) return last_ = vault_ = std::move(x);
  }
  if (Vector x = probe(centre, radius, *mean); is_new(x)) return last_ = std::move(x);
  return std::nullopt;
}

Vector Soundings::vault(const Vector& centre) {
  const double factor = std::exp(random_.uniform(kShortestVault, kLongestVault));
  return descend(problem_, model_, std::nullopt, centre, factor * edge_->reach(model_.frame())).x;
}

// The step that another plausible plane would allow, moved onto the mean plane.
Vector Soundings::probe(const Vector& centre, double radius, const Wall& wall) {
  const Frame& frame = model_.frame();
  Vector x = descend(problem_, model_, edge_->draw(frame, random_), centre, radius).x;
  const double beyond = dot(wall.normal, frame.to_local(x.data())) - wall.offset;
  add_scaled(-beyond, frame.move_to_user(wall.normal), x);
  for (Index i = 0; i < problem_.n; ++i) {
    x[i] = std::clamp(x[i], problem_.lower[i], problem_.upper[i]);
  }
  return x;
}

void Soundings::observe(const Vector& centre, const Vector& x, bool failed) {
  if (edge_ && !vaulted(x)) {  // A vault lands too far off to say anything of the plane.
    edge_->observe(x, failed);
    ++age_;
    calm_ = failed ? 0 : calm_ + 1;
    if (calm_ > longest_calm(problem_.n) || !edge_->sound()) forget();
  }
  if (!edge_ && failed && x != centre) {
    edge_.emplace(model_.frame(), centre, x, evidence_.sites());
    age_ = calm_ = next_vault_ = 0;
  }
}

void Soundings::serialize(Archive& archive) {
  bool present = near_edge();
  archive(present);
  if (present && archive.loading()) edge_.emplace(problem_.n);
  if (present) archive(*edge_);
  archive.resizable(last_);
  archive.resizable(vault_);
  for (Count* count : {&age_, &calm_, &next_vault_}) archive.bounded(*count, 0, kMostCount);
}

}  // namespace pydfo::detail::automatic
