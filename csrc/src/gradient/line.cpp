#include "gradient/line.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::derivative {

void Line::add(double nominal_offset, double offset, double change) {
  auto cluster = std::find_if(clusters_.begin(), clusters_.end(), [&](const Cluster& other) {
    return other.offset == nominal_offset || std::abs(other.offset) > std::abs(nominal_offset);
  });
  if (cluster == clusters_.end() || cluster->offset != nominal_offset) {
    cluster = clusters_.insert(cluster, Cluster{nominal_offset});
  }
  cluster->scatter =
      std::hypot(cluster->scatter,
                 (change - cluster->change) * std::sqrt(cluster->count / (cluster->count + 1)));
  cluster->count += 1;
  cluster->change += (change - cluster->change) / cluster->count;
  double power = 1;
  for (double& mean : cluster->powers) {
    mean += (power - mean) / cluster->count;
    power *= offset / nominal_offset;
  }
}

double Line::largest_change(double within) const {
  double largest = 0;
  for (const Cluster& cluster : clusters_) {
    if (std::abs(cluster.offset) <= within) largest = std::max(largest, std::abs(cluster.change));
  }
  return largest;
}

void Line::keep_between(double nearest, double furthest) {
  const auto outside = [&](const Cluster& cluster) {
    return std::abs(cluster.offset) <= nearest || std::abs(cluster.offset) > furthest;
  };
  clusters_.erase(std::remove_if(clusters_.begin(), clusters_.end(), outside), clusters_.end());
}

}  // namespace pydfo::detail::derivative
