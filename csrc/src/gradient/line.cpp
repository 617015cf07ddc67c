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
  cluster->count += 1;
  cluster->change += (change - cluster->change) / cluster->count;
  double power = 1;
  for (double& mean : cluster->powers) {
    mean += (power - mean) / cluster->count;
    power *= offset / nominal_offset;
  }
}

}  // namespace pydfo::detail::derivative
