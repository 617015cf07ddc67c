// A cheap test for other minima, for when noise makes a whole second descent too dear.
#pragma once

#include "methods/auto/local/local_method.hpp"

namespace pydfo::detail::automatic {

// Points on rays that leave a minimum. If there is no other, the values rise all the way.
class RayProbes {
 public:
  explicit RayProbes(const Problem& problem) : problem_(problem) {}

  void send(const Vector& centre, Random& random);
  bool sent() const { return sent_; }
  bool out() const { return !points_.empty(); }  // Whether points() awaits its values.
  PointSet points() const { return {length(points_) / problem_.n, points_.data()}; }
  void tell(const double* values, const LocalMethod& from);

  // Whether the values fell again along a ray.
  bool found_other_minimum() const { return found_other_minimum_; }

  void serialize(Archive& archive);

 private:
  const Problem& problem_;
  Vector points_;
  bool sent_ = false, found_other_minimum_ = false;
};

}  // namespace pydfo::detail::automatic
