// The outputs that have been observed, by place.
#pragma once

#include "methods/composite/composite.hpp"

namespace pydfo::detail::composite {

// A point with all its evaluations. Sizes and variances are means over the residuals.
struct Site {
  VectorXd x, mean;
  double count = 1;
  double scatter = 0;  // The sum of the evaluations' squared deviations from their mean.
  double stated = 0;   // The sum of their stated variances.
  // The square of the true residuals, as modelled. Weights that followed `mean` would bias the fit.
  double size = 0;
  double outlier = 0;        // Error beyond the usual, if its neighbours contradict it.
  std::vector<Count> seeds;  // Those of the latest evaluations.
  Vector shared;             // For each site, how many pairs of evaluations have one seed.
};

class Sites {
 public:
  explicit Sites(const Problem& problem);

  Index size() const { return static_cast<Index>(sites_.size()); }
  Index residuals() const { return sites_.empty() ? 0 : sites_[0].mean.size(); }
  Site& operator[](Index i) { return sites_[i]; }
  const Site& operator[](Index i) const { return sites_[i]; }
  auto begin() const { return sites_.begin(); }
  auto end() const { return sites_.end(); }
  // -1 if there is none.
  Index find(const VectorXd& x) const;
  // Of the mean of site i, the share that was evaluated with this seed.
  double share_with(Index i, Count seed) const;

  // The evaluation has not failed, and its error is that of each output. A new site is taken to
  // have at least this size.
  void add(const VectorXd& x, const Evaluation& evaluation, double size = 0);
  // Drops those of least merit.
  void keep(Index count, const VectorXd& merits);

  bool seeded() const { return seeded_; }
  bool random() const { return randomness_ == Randomness::random; }
  Randomness randomness() const { return randomness_; }

  void serialize(Archive& archive);

 private:
  void merge(Site& site, const Evaluation& evaluation);
  void note_seed(Index i, Count seed);

  Index n_;
  bool seeded_, declared_;
  std::vector<Site> sites_;
  std::vector<Count> latest_seeds_;
  Randomness randomness_;
};

// The Eigen vectors of a saved state.
void serialize_resizable(Archive& archive, VectorXd& vector);

}  // namespace pydfo::detail::composite
