#include "methods/composite/model/sites.hpp"

#include <numeric>

#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// A seed is shared for a few sets, so only the latest can come again.
constexpr std::size_t kSeedsKept = 64;
// Repeats that differ by less than this share differ as a parallel sum's do.
constexpr double kSameRepeat = 1e-13;

void forget(Count seed, std::vector<Count>& seeds) {
  seeds.erase(std::remove(seeds.begin(), seeds.end(), seed), seeds.end());
}

void serialize_seeds(Archive& archive, std::vector<Count>& seeds) {
  seeds.resize(archive.length(static_cast<Index>(seeds.size())));
  for (Count& seed : seeds) archive(seed);
}

}  // namespace

Sites::Sites(const Problem& problem)
    : n_(problem.n),
      seeded_(problem.seeded),
      declared_(problem.noise == 0.0),
      randomness_(declared_        ? Randomness::repeatable
                  : problem.random ? Randomness::random
                                   : Randomness::unknown) {}

Index Sites::find(const VectorXd& x) const {
  const auto found = std::find_if(begin(), end(), [&](const Site& site) { return site.x == x; });
  return found == end() ? -1 : found - begin();
}

double Sites::share_with(Index i, Count seed) const {
  const std::vector<Count>& seeds = sites_[i].seeds;
  return static_cast<double>(std::count(seeds.begin(), seeds.end(), seed)) / sites_[i].count;
}

void Sites::add(const VectorXd& x, const Evaluation& evaluation, double least_size) {
  Index i = find(x);
  if (i >= 0 && evaluation.seed != kNoSeed && share_with(i, evaluation.seed) > 0) return;
  if (i >= 0) {
    merge(sites_[i], evaluation);
  } else {
    i = size();
    Site& site = sites_.emplace_back();
    site.x = x, site.mean = as_eigen(evaluation.outputs);
    site.size = std::max(least_size, site.mean.squaredNorm() / residuals());
    for (Site& each : sites_) each.shared.resize(seeded_ ? size() : 0);
  }
  if (evaluation.error > 0 && !declared_) {
    sites_[i].stated += square(evaluation.error);
    randomness_ = Randomness::random;
  }
  if (seeded_) note_seed(i, evaluation.seed);
}

void Sites::merge(Site& site, const Evaluation& evaluation) {
  const VectorXd change = as_eigen(evaluation.outputs) - site.mean;
  const bool differs = change.norm() > kSameRepeat * site.mean.norm();
  if (!declared_ && !random()) randomness_ = differs ? Randomness::random : Randomness::repeatable;
  site.scatter += change.squaredNorm() / change.size() * site.count / (site.count + 1);
  site.mean += change / ++site.count;
}

void Sites::note_seed(Index i, Count seed) {
  Site& site = sites_[i];
  ++site.shared[i];
  if (seed == kNoSeed) return;
  for (Index j = 0; j < size(); ++j) {
    if (share_with(j, seed) > 0) sites_[j].shared[i] = ++site.shared[j];
  }
  site.seeds.push_back(seed);
  forget(seed, latest_seeds_);
  latest_seeds_.push_back(seed);
  if (latest_seeds_.size() <= kSeedsKept) return;
  // All sites forget a seed at once. Otherwise what they share would be no covariance.
  for (Site& each : sites_) forget(latest_seeds_[0], each.seeds);
  latest_seeds_.erase(latest_seeds_.begin());
}

void Sites::keep(Index count, const VectorXd& merits) {
  if (size() <= count) return;
  std::vector<Index> kept(size());
  std::iota(kept.begin(), kept.end(), 0);
  std::stable_sort(kept.begin(), kept.end(),
                   [&](Index a, Index b) { return merits[a] > merits[b]; });
  kept.resize(count);
  std::sort(kept.begin(), kept.end());
  for (Index k = 0; k < count; ++k) {
    if (kept[k] != k) sites_[k] = std::move(sites_[kept[k]]);
    Vector& shared = sites_[k].shared;
    for (Index j = 0; seeded_ && j < count; ++j) shared[j] = shared[kept[j]];
    shared.resize(seeded_ ? count : 0);
  }
  sites_.resize(count);
}

void Sites::serialize(Archive& archive) {
  archive.bounded(randomness_, Randomness::unknown, Randomness::random);
  serialize_seeds(archive, latest_seeds_);
  sites_.resize(archive.length(size(), n_));
  for (Site& site : sites_) {
    site.x.resize(n_);
    archive.fixed(site.x);
    serialize_resizable(archive, site.mean);
    archive(site.count, site.scatter, site.stated, site.size, site.outlier);
    serialize_seeds(archive, site.seeds);
    archive.resizable(site.shared);
    archive.require(site.mean.size() == residuals() && residuals() > 0 && site.count >= 1 &&
                    length(site.shared) == (seeded_ ? size() : 0));
  }
}

void serialize_resizable(Archive& archive, VectorXd& vector) {
  vector.resize(archive.length(vector.size()));
  archive.fixed(vector);
}

}  // namespace pydfo::detail::composite
