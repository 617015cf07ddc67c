// The noise that repeated points show, which owes nothing to a fit.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "numerics/samples.hpp"

namespace pydfo::detail::surface {

class PureError {
 public:
  struct Scatter {
    double root = 0;   // Of the weighted sum of squares.
    double pairs = 0;  // The sum of the weights.
  };

  void reserve(Index capacity) { members_.reserve(capacity), pairs_.reserve(capacity); }
  void clear() { members_.clear(); }
  void add(Index sample, double relevance) { members_.emplace_back(sample, relevance); }

  // Of samples that repeat the one before them, under a drift of so much per evaluation.
  Scatter in_pairs(const Samples& samples, double drift) const;
  // Of points that two seeds have in common, less the mean difference between those seeds.
  Scatter between_seeds(const Samples& samples);

 private:
  std::vector<std::pair<Index, double>> members_;
  // Two seeds, the difference of their values at one point, and its relevance.
  std::vector<std::tuple<Count, Count, double, double>> pairs_;
};

}  // namespace pydfo::detail::surface
