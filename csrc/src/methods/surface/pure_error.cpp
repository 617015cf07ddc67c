#include "methods/surface/pure_error.hpp"

#include <algorithm>

namespace pydfo::detail::surface {

PureError::Scatter PureError::in_pairs(const Samples& samples, double drift) const {
  Scatter scatter;
  for (const auto& [k, relevance] : members_) {
    if (k == 0 || !std::equal(samples.point(k - 1), samples.point(k), samples.point(k))) continue;
    const double difference = samples.value(k) - samples.value(k - 1) - drift;
    if (!std::isfinite(difference)) continue;
    scatter.root = std::hypot(scatter.root, difference * std::sqrt(relevance / 2));
    scatter.pairs += relevance;
  }
  return scatter;
}

PureError::Scatter PureError::between_seeds(const Samples& samples) {
  const Index n = samples.dimension();
  const auto x = [&](Index k) { return samples.point(k); };
  const auto seed = [&](Index k) { return samples.evaluation(k).seed; };
  std::sort(members_.begin(), members_.end(), [&](auto first, auto second) {
    const Index a = first.first, b = second.first;
    const auto [p, q] = std::mismatch(x(a), x(a) + n, x(b));
    return p != x(a) + n ? *p < *q : std::pair(seed(a), a) < std::pair(seed(b), b);
  });
  pairs_.clear();
  for (std::size_t j = 1; j < members_.size(); ++j) {
    const Index a = members_[j - 1].first, b = members_[j].first;
    const double difference = samples.value(a) - samples.value(b);
    if (std::equal(x(a), x(a) + n, x(b)) && seed(a) != seed(b) && std::isfinite(difference)) {
      pairs_.emplace_back(seed(a), seed(b), difference, members_[j].second);
    }
  }
  std::sort(pairs_.begin(), pairs_.end());

  Scatter scatter;
  std::pair<Count, Count> seeds{kNoSeed, kNoSeed};
  double mean = 0, total = 0;
  for (const auto& [a, b, difference, relevance] : pairs_) {
    if (seeds != std::pair(a, b)) {
      seeds = {a, b}, mean = difference, total = relevance;
      continue;
    }
    const double weight = relevance * total / (relevance + total);
    scatter.root = std::hypot(scatter.root, (difference - mean) * std::sqrt(weight / 2));
    scatter.pairs += relevance;
    total += relevance, mean += relevance / total * (difference - mean);
  }
  return scatter;
}

}  // namespace pydfo::detail::surface
