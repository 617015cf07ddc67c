// One descent of the adaptive search: a barycenter, and the curiosity that it adapts as it moves.
#pragma once

#include "methods/barycenter/adaptation.hpp"
#include "methods/barycenter/plan.hpp"
#include "methods/barycenter/progress.hpp"

namespace pydfo::detail::barycentric {

// While the values of a generation stand clear of the noise, the center forgets the past and moves
// to that generation's barycenter. Once they no longer do, the descent is "at the floor": the
// curiosity stops shrinking, the past keeps more and more mass, and the estimate averages the
// centers. Nothing allocates after construction.
class Descent {
 public:
  // Starts from the problem's x0 and scale. The plan outlives it.
  explicit Descent(const SearchPlan& plan);

  // Begins again at x, with these standard deviations unless the plan fixes the curiosity.
  void start(const Vector& x, const Vector& sizes);
  // Goes on from x with the same curiosity.
  void jump(const Vector& x);
  void scale_curiosity(double factor);
  // Moves and adapts. `noise` is the standard deviation of one value; 0 for none.
  void advance(Generation& generation, double noise);
  // The same under partial evaluation, given values of the center taken with the generation.
  void approximate(Generation& generation, VectorView center_values);

  const Vector& center() const { return center_; }      // May lie a little outside the bounds.
  const Vector& estimate() const { return estimate_; }  // Never does.
  const Vector& best_point() const {
    return best_point_;
  }  // Of the last generation, before clipping.
  const Curiosity& curiosity() const { return curiosity_; }
  double level() const { return progress_.level(); }    // The last generation's median value.
  double spread() const { return progress_.spread(); }  // Of a generation's values, smoothed.
  double rounding() const { return progress_.rounding(); }
  Count age() const { return progress_.age(); }  // In generations.

  bool at_floor() const { return floor_age_ > 0; }
  bool converged() const;  // The curiosity is below the tolerance.
  bool stagnant() const;   // The values have long stopped falling.
  bool narrow() const;     // The curiosity is a tiny part of what it was, so one basin is left.
  bool on_plateau() const { return progress_.on_plateau(); }
  bool finished() const { return converged() || stagnant(); }
  bool reaches(const Vector& x) const;        // Whether x could be a test point.
  bool overlaps(const Descent& other) const;  // Their curiosities reach the same place.

  void serialize(Archive& archive);

 private:
  Count pause() const { return progress_.pause(); }
  bool weigh(Generation& generation, double noise);
  void retreat();
  void move(const Generation& generation);
  double clearance_over(double noise) const;
  double weigh_past(double growth, double clearance);
  void reshape(const Generation& generation, double trust);
  void average(Index evaluations);

  const SearchPlan* plan_;
  Index n_;
  Curiosity curiosity_;
  Adaptation adaptation_;
  Progress progress_;
  Vector center_, estimate_, best_point_, last_step_, first_sizes_;
  double gain_ = 1;                     // The new generation's share of the mass.
  Count floor_age_ = 0, patience_ = 0;  // In generations.
  Vector mean_z_, step_;                // Workspace.
};

}  // namespace pydfo::detail::barycentric
