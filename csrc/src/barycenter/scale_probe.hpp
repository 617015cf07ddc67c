// Corrects a guessed scale that is wrong by orders of magnitude, one variable at a time.
#pragma once

#include <vector>

#include "driver/method.hpp"

namespace pydfo::detail {

// In each round it steps both ways along every axis that is still in doubt. A step grows if f
// hardly responds or is still straight, and shrinks if f rises by far more than any step has
// gained. A plausible guess costs 2n evaluations and is left alone. Nothing allocates after
// construction.
class ScaleProbe {
 public:
  explicit ScaleProbe(const Problem& problem);

  bool done() const { return next_ == static_cast<Index>(axes_.size()); }
  const Vector& sizes() const { return sizes_; }

  // Appends the next points about `center`: an even number, at most `room`.
  void ask(const Vector& center, Index room, Vector& points) const;
  // Their values, and f at the center.
  void tell(VectorView values, double center_value, double noise);

  void serialize(Archive& archive);

 private:
  struct Axis {
    double up = 0, down = 0;  // How much f rose on either side.
    Count moves = 0;          // How often the step has grown, or minus how often it has shrunk.
    bool open = true;
  };

  void close_round(double noise);
  double correction(const Axis& axis, double gain, double noise) const;
  void skip_settled();

  const Problem& problem_;
  Vector sizes_;
  std::vector<Axis> axes_;
  Index next_ = 0;
};

}  // namespace pydfo::detail
