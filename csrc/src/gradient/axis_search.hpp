// Derivatives with nothing given: round after round, samples each axis where that helps most.
#pragma once

#include <functional>
#include <vector>

#include "gradient/base_point.hpp"
#include "gradient/baseline.hpp"
#include "gradient/line_fit.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail::derivative {

struct SearchBudget {
  Count usual = 0;           // Spent unless the errors reach the tolerance first.
  Count most = 0;            // The rest goes only to axes whose steps are still far from right.
  double tolerance = 0;      // A relative error that is good enough.
  Count if_vague = 0;        // What is added to `usual` while the errors are large.
  bool fixed_noise = false;  // Whether the noise was given, and is not to be revised.
};

// A state machine like Stencil. It revises the base point's noise as its fits leave residuals.
class AxisSearch {
 public:
  // Tries `first_steps` first, if there are any. Needs two evaluations per free variable.
  // `poll` is called between fits, and may throw.
  AxisSearch(BasePoint& base, SearchBudget budget, Random& random, VectorView first_steps,
             std::function<void()> poll);

  Index size() const { return static_cast<Index>(wanted_.size()); }
  const double* point(Index i);
  void tell(const double* values);

  const LineEstimate& estimate(Index output, Index variable) const {
    return axes_[variable].estimates[walks_[output]][output];
  }
  bool has_values(Index output, Index variable) const {
    return estimate(output, variable).offsets > 0;
  }
  // Whether f has failed on one side of a variable, beyond every step that gave a value there.
  bool fails_on(Index variable, double side) const {
    return !axes_[variable].sides[side > 0].failures.empty();
  }
  // Whether an output's noise adds up along a line, as a random walk does.
  bool walks(Index output) const { return walks_[output]; }
  // The longest step along a variable that the estimates rest on.
  double longest_kept(Index variable) const;

 private:
  // What is known of one direction along an axis.
  struct Side {
    double furthest = 0;  // The longest step that gave a value.
    Vector failures;      // The longer ones that did not.
  };
  struct Axis {
    double base = 0;  // Steps are base times whole powers of a fixed ratio.
    double first_step = 0;
    Vector leapt_from;        // By output: the longest step before a leap that is yet to be judged.
    Side sides[2];            // Down, then up.
    std::vector<Line> lines;  // By output.
    std::vector<LineEstimate> estimates[2];  // By output, with white noise and with a walk.
    double evaluations = 0;
    double tolerance = 0;  // The relative error at which an output needs no more probes.
    bool changed = true, may_outreach = false;
    Probe probe;      // The best next evaluations,
    double gain = 0;  // and the log of the factor by which they should divide the variance.
  };
  struct Request {
    Index variable;
    double nominal, offset;  // 0 for x itself.
    bool fresh;              // Whether this is the first evaluation of its point.
  };

  // Learning: axis_search.cpp.
  void begin(VectorView first_steps);
  void record(const Request& request, const double* changes);
  void judge_leap(Index variable);
  void judge_outreach(Index variable);
  bool repeatable_noise(Index output) const;
  double most_noise(Index output) const;
  LineSetting setting(Index output, Index variable, bool walk) const;
  void refit(Index output, bool all);
  bool revise_noise(Index output);

  // Planning: axis_plan.cpp.
  void plan();
  void propose(Index variable);
  bool has_room_to_leap(Index variable) const;
  bool visited(Index variable, double nominal) const;
  bool propose_leap(Index variable, const std::vector<Index>& outputs);
  void propose_step(Index variable, double step, double gain, bool may_cross);
  void propose_best(Index variable, const std::vector<Index>& outputs);
  bool settled(Index output, Index variable, double tolerance) const;
  double tolerance_along(Index variable) const;
  double shortest_useful(Index output, Index variable) const;
  bool unsuited(Index output, Index variable, double step) const;
  double longest_step(Index variable) const;  // That gave a value.
  double limit(Index variable, double side) const;
  double reach(Index variable) const;
  double rung_below(Index variable, double step) const;
  bool crosses_zero(Index variable, double step) const;
  bool unchecked(Index variable) const;
  bool deserves_extra(Index variable) const;
  bool vague() const;
  double priority(Index variable) const;
  void request(Index variable, const Probe& probe, Count count);
  void add_repeats(Count limit);

  BasePoint& base_;
  SearchBudget budget_;
  Random& random_;
  std::function<void()> poll_;
  Baseline baseline_;
  std::vector<NoiseLevel> probed_;
  std::vector<Axis> axes_;
  std::vector<bool> walks_;  // By output: whether its noise is more likely a random walk.
  Vector largest_change_;    // By output, along any axis.
  bool any_varies_ = false;
  double first_share_ = 0;  // The first step, in scales.
  Count spent_ = 0;
  LineFit fit_;
  std::vector<Request> wanted_;
  std::vector<Index> repeats_;  // Those of wanted_ that are x itself.
  Vector point_;
  Index moved_ = 0;
};

}  // namespace pydfo::detail::derivative
