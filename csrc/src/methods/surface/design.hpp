// Where the surface search samples.
#pragma once

#include "method/method.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::surface {

// Points lie near an ellipsoid, which is centre + axes z for |z| = sqrt(n). Some lie near its
// centre, where they tell the curvature from the level.
class Design {
 public:
  struct Ellipsoid {
    const Vector &centre, &axes;  // The axes are stored by rows.
  };

  explicit Design(const Problem& problem);
  void restart() { random_ = Random(problem_.seed), twins_ = first_twins_ = 0; }

  // So many points in a row share a seed, in a seeded run.
  Index block_size() const { return block_size_; }
  // The first of the latest points that has the same seed as point k.
  Index leader(Index k) const;
  void draw(Ellipsoid ellipsoid, Index count, Vector& points);

  void serialize(Archive& archive);

 private:
  void draw_pairs(Ellipsoid ellipsoid, Index count, double* points);
  void draw_blocks(Ellipsoid ellipsoid, Index count, double* points);
  const double* draw_direction(Index row);
  const double* simplex_vertex(Index k);
  double draw_radius(bool inner);
  void place(Ellipsoid ellipsoid, const double* direction, double radius, double* point) const;

  const Problem& problem_;
  Index n_, block_size_;
  Random random_;
  Count twins_ = 0, first_twins_ = 0;  // The pairs of blocks so far, and before the latest points.
  Vector directions_, sum_, vertex_;
};

}  // namespace pydfo::detail::surface
