// The scale search's rule for one variable.
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// Seeks a length whose probes show a change that is plain beside the noise, and do not leap over
// the minimum. Lengthens or shortens until it has seen both faults, and then bisects.
class LengthSearch {
 public:
  // What a response is compared with.
  struct Context {
    double visible;  // The least change that counts.
    double fall;     // The largest that any variable has shown.
    bool random;
    bool hungry;  // Whether the falls so far are too small to tell loud noise from short probes.
    Index round;  // From 1.
    bool continuous;    // Whether there is noise that does not tie.
    bool felt = false;  // Whether the outputs have changed plainly, whatever the value did.
  };

  // The next length to try; about the same if this one will do.
  double next(const Survey& survey, Index i, const Context& context);

  // Whether shorter probes only showed that the variable starts at its minimum.
  bool at_minimum() const { return at_minimum_; }

  void serialize(Archive& archive) { archive(too_short_, too_long_, rise_, tilt_, at_minimum_); }

 private:
  bool bracketed() const { return too_short_ > 0 && too_long_ < kInfinity; }
  bool leaps(const Survey::Response& response, double length, const Context& context);

  double too_short_ = 0, too_long_ = kInfinity;
  // At the last length: the larger rise, and the difference of the two sides as a share of it.
  double rise_ = 0, tilt_ = 0;
  bool at_minimum_ = false;
};

// Whether a length may come from a start such as 1e-9 that only meant "not zero".
bool is_tiny(const Problem& problem, double length);
// The next length for a variable that has shown no effect. It is at most `most` or, unless the
// scale was given, the size of a plain number.
double lengthened(const Problem& problem, double length, double most);

}  // namespace pydfo::detail
