// One descent of the adaptive search: a barycenter, and the curiosity that it adapts as it moves.
#pragma once

#include "barycenter/generation.hpp"
#include "barycenter/plan.hpp"

namespace pydfo::detail {

// Nothing allocates after construction.
class Descent {
 public:
  explicit Descent(const SearchPlan& plan);

  // Begins at x, with these standard deviations unless the plan fixes the curiosity.
  void start(const double* x, const double* sizes);
  // Continues from x with the same curiosity.
  void jump(const double* x);
  // Moves and adapts. `noise` is the standard deviation of one value; 0 for none.
  void advance(Generation& generation, double noise);

  const Vector& center() const { return center_; }      // May lie a little outside the bounds.
  const Vector& estimate() const { return estimate_; }  // Never does.
  const Curiosity& curiosity() const { return curiosity_; }
  double level() const { return level_; }    // The last generation's median value.
  double spread() const { return spread_; }  // Of a generation's values, smoothed.
  Count age() const { return age_; }
  bool at_floor() const { return floor_age_ > 0; }
  bool converged() const;
  bool stagnant() const;

  void serialize(Archive& archive);

 private:
  void observe(const Generation& generation, double noise);
  void move(const Generation& generation);
  void adapt_shape(const Generation& generation);
  void adapt_size(const Generation& generation, double noise);
  void limit_curiosity();
  void average();

  const SearchPlan* plan_;
  Index n_;
  Curiosity curiosity_;
  Vector center_, estimate_, first_sizes_;
  Vector size_path_, shape_path_;
  double gain_ = 1, level_ = 0, spread_ = 0, quantum_ = 0, trend_ = 0, record_ = 0,
         path_warmth_ = 0;
  double effective_ = 1, population_ = 1;
  Count age_ = 0, floor_age_ = 0, record_age_ = 0;
  Vector mean_z_, step_, diagonal_, standard_;
  Matrix lower_;
};

}  // namespace pydfo::detail
