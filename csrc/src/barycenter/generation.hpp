// The test points drawn about one barycenter, and their weights exp(-nu f).
#pragma once

#include <optional>
#include <vector>

#include "driver/archive.hpp"

namespace pydfo::detail {

// Points are held in standard coordinates, where the curiosity is N(0, I). Nothing allocates after
// construction.
class Generation {
 public:
  Generation(Index n, Index capacity);

  Index size() const { return static_cast<Index>(values_.size()); }
  bool full() const { return size() == capacity_; }
  const double* z(Index k) const { return points_.data() + k * n_; }
  // `value` is infinite if the evaluation failed. `overshoot` is the squared distance, in standard
  // deviations, by which the point had to be clipped to the bounds.
  void add(const double* z, double value, double overshoot);
  void clear();

  // Orders the points, sums up their values and weighs them. Unless given, nu is the one that
  // leaves the weights as concentrated as `share` of the points, equally weighted, would be.
  void weigh(std::optional<double> nu, double share);

  // What weigh() found.
  Index ranked(Index rank) const { return order_[rank]; }  // The best point has rank 0.
  double weight(Index k) const { return weights_[k]; }     // They sum to 1.
  struct Summary {
    Index finite = 0;  // How many values are. If none, the rest is not set.
    double lowest = 0, median = 0;
    double spread = 0;      // A robust standard deviation of the values.
    double least_gap = 0;   // Between different values; infinite if they are all equal.
    bool has_ties = false;  // In the better half.
  };
  const Summary& summary() const { return summary_; }

  void serialize(Archive& archive);

 private:
  void summarize();
  void sort_by(const Vector& keys);
  double choose_nu(double effective_size);
  double set_weights(double nu);

  Index n_, capacity_;
  Vector points_, values_, overshoots_;
  Vector heights_, weights_;
  std::vector<Index> order_;
  Summary summary_;
};

}  // namespace pydfo::detail
