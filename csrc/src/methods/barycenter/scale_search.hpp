// Corrects a guessed scale that is wrong by orders of magnitude, one variable at a time.
#pragma once

#include <vector>

#include "methods/barycenter/test_points.hpp"

namespace pydfo::detail::barycentric {

// Each round steps both ways along every axis that is still in doubt. A step grows if f hardly
// responds or is still straight, and shrinks if f rises by far more than any step has gained. A
// plausible guess costs 2n evaluations. Nothing allocates after construction.
class ScaleSearch {
 public:
  explicit ScaleSearch(const Problem& problem);

  bool done() const { return done_; }
  const Vector& sizes() const { return sizes_; }

  // Adds as many of this round's points as there is room for.
  void ask(const Vector& center, TestPoints& points) const;
  // Their values, and f at the center.
  void tell(VectorView values, double center_value, double noise);

  void serialize(Archive& archive);

 private:
  struct Axis {
    double up = 0, down = 0;  // How much f rose on either side.
    Count grown = 0, shrunk = 0;
    bool open = true;

    double bend() const { return up / 2 + down / 2; }
    double response() const;
  };

  void skip_settled();
  void close_round(double audible, bool noisy);
  static double correction(const Axis& axis, double gain, double audible);
  void even_out(double audible);

  const Problem& problem_;
  Vector sizes_;
  std::vector<Axis> axes_;
  Index next_ = 0;  // The first axis of this round that has no values yet.
  Count rounds_ = 0;
  bool done_ = false;
};

}  // namespace pydfo::detail::barycentric
