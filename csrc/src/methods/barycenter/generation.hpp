// The test points drawn about one barycenter, and their weights exp(-nu f).
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "base/archive.hpp"

namespace pydfo::detail::barycentric {

// An adapted nu makes 1 / sum(w^2), the effective number of points, this share of them all. Less
// gives bolder steps, more averages noise and roughness away.
inline constexpr double kEffectiveShare = 0.4;

// Points are held in standard coordinates, where the curiosity is N(0, I). Nothing allocates after
// construction.
class Generation {
 public:
  struct Summary {
    Index usable = 0;  // How many values did not fail. If none, the rest is not set.
    double lowest = 0, median = 0;
    double spread = 0;      // A standard deviation, from the better half alone.
    double least_gap = 0;   // Between different values; infinite if they are all equal.
    bool has_ties = false;  // In the better half.
  };

  Generation(Index n, Index capacity);

  Index size() const { return static_cast<Index>(values_.size()); }
  const double* z(Index k) const { return points_.data() + k * n_; }
  // `value` is infinite if the evaluation failed. `overshoot` is the squared distance, in standard
  // deviations, by which the point was clipped to the bounds. A full generation takes no more.
  void add(const double* z, double value, double overshoot);
  void clear();

  // Orders the points, sums up their values and weighs them, choosing nu unless it is given.
  void weigh(std::optional<double> nu);

  // What weigh() found.
  const Summary& summary() const { return summary_; }
  Index ranked(Index rank) const { return order_[rank]; }  // The best point has rank 0.
  double weight(Index k) const { return weights_[k]; }     // They sum to 1.
  // The variance of an entry of sum(w z), had these weights fallen on mirrored points by chance.
  double chance_variance() const { return chance_variance_; }

  double share_above(double value) const;  // Of the usable values; a tie counts half.

  void serialize(Archive& archive);

 private:
  void sort_by(const Vector& keys);
  void summarize();
  double normalise();
  double choose_nu();
  double set_weights(double nu);

  Index n_, capacity_;
  Vector points_, values_, overshoots_;
  Vector normalised_, weights_;
  std::vector<Index> order_;
  Summary summary_;
  double chance_variance_ = 1;
};

}  // namespace pydfo::detail::barycentric
