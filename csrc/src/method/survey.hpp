// Evaluations that answer a question and are not part of a search: repeats at a few sites, and
// probes along the axes through one of them.
#pragma once

#include <array>
#include <vector>

#include "method/method.hpp"
#include "method/replicates.hpp"
#include "numerics/noise/stated_errors.hpp"
#include "numerics/random.hpp"

namespace pydfo::detail {

// Works in rounds: plan some points, then ask and tell until the round is complete().
class Survey {
 public:
  enum Role { centre, start, incumbent, rival };
  static constexpr Index kRoles = 4, kMostRepeats = 32;  // Repeats in one round.

  struct Site {
    Vector x;
    Replicates values;
  };

  // In a seeded run, the repeats of one round that have the same turn share a new seed.
  struct Repeat {
    Role role;
    Index turn;
    double value, time;
  };
  static constexpr Index kNoTurn = -1;

  // Probes 0 and 1 lie `length` to either side of the centre, but short of a bound. From a bound
  // they lie one and two lengths away. Probes 2 and 3 are a positive variable times `ratio` and its
  // square.
  struct Axis {
    double length = 0, ratio = 1;
    std::array<double, 4> values{kUnanswered, kUnanswered, kUnanswered, kUnanswered};
  };

  // The changes of value at probes 0 and 1, in order of size.
  struct Changes {
    double low, high;

    // The larger change, of those that did not fail.
    double effect() const { return high == kFailed ? std::abs(low) : std::max(-low, high); }
  };

  // The parabola through the centre and those probes, in lengths. A failed probe makes it NaN.
  struct Response : Changes {
    double slope, bend;  // The change at t lengths is slope t + bend t^2.
    bool one_sided;
  };

  // Unless `reach` is empty, no probe lies farther than that from the centre.
  explicit Survey(const Problem& problem, Vector reach = {});
  // Forgets everything, and puts every site at x0.
  void reset();

  const Problem& problem() const { return problem_; }
  Site& site(Role role) { return sites_[role]; }
  const Site& site(Role role) const { return sites_[role]; }
  Axis& axis(Index i) { return axes_[i]; }
  const Axis& axis(Index i) const { return axes_[i]; }
  double coordinate(Index i, Index probe) const;
  Index lower_probe(Index i) const { return axes_[i].values[1] < axes_[i].values[0]; }
  // The mean at the centre.
  double level() const { return level_; }
  // Of the values that surveys have had.
  const StatedErrors& stated() const { return stated_; }
  Changes changes(Index i) const {
    const double a = axes_[i].values[0] - level_, b = axes_[i].values[1] - level_;
    return std::isunordered(a, b) ? Changes{kNaN, kNaN} : Changes{std::min(a, b), std::max(a, b)};
  }
  Response response(Index i) const;
  // As if the probes lay at s and t lengths.
  Response response(Index i, double s, double t) const;
  // The longest probe that the bounds leave room for.
  double longest(Index i) const;

  void plan_repeats(Role role, Index count);
  // The same, in the first turns that the site does not have yet.
  void plan_turns(Role role, Index count);
  void plan_repeat(Role role, Index turn);
  void plan_probe(Index i, Index probe);
  void plan_pair(Index i, double length);
  // The same, unless the length is too like the last to tell anything new. True if it was planned.
  bool try_length(Index i, double length);
  // Moves the rival to the centre but for one variable, and returns its values, which are none.
  Replicates& place_rival(Index i, double coordinate);
  bool planned() const { return !plan_.empty(); }

  // With `fills`, a set has at least demand.width points, and there are always more to be had.
  PointSet ask(Demand demand, bool fills);
  const double* point(Index k);
  Count seed(Index k) const;
  // `time` counts the evaluations before this set. True if the round is complete, and so closed.
  bool tell(const Evaluations& set, Count time);
  // Takes a value that came late, or from a point that the user rounded, if this round waits for
  // it.
  void learn(const double* x, const Evaluation& evaluation, Count time);
  // The size of the set that is out, and the largest that is asked for a single worker.
  Index set_size() const { return size_; }
  Index usual_set_size() const;

  // The seed of every point that has no turn. With kNoSeed each gets its own.
  Count home() const { return home_; }
  void set_home(Count seed) { home_ = seed; }

  // Of the round that has just closed: its repeats, the seed of a turn, and by how much a site was
  // above the centre in each turn that they shared.
  const std::vector<Repeat>& closed() const { return closed_; }
  Count seed_of_turn(Index turn) const { return turn == kNoTurn ? home_ : seeds_[turn]; }
  void add_leads(Role role, Replicates& leads) const;

  void serialize(Archive& archive);

 private:
  // A probe is 4 i + probe, and a repeat -1 - its place in repeats_.
  using Code = Index;

  double& value_of(Code code);
  Count seed_of(Code code) const {
    return seed_of_turn(code < 0 ? repeats_[-1 - code].turn : kNoTurn);
  }
  double distance(Code code, const double* x) const;
  // Where in the plan point k of the set stands; -1 for a filler.
  Index place_of(Index k) const;
  void ask_again();
  const double* filler(Index k);
  bool close_if_complete();
  void settle_level() { level_ = sites_[centre].values.without_glitches().mean(); }

  const Problem& problem_;
  const Vector reach_;
  std::array<Site, kRoles> sites_;
  std::vector<Axis> axes_;
  std::vector<Code> plan_;
  std::vector<Repeat> repeats_, closed_;
  StatedErrors stated_;
  Seeds seeds_;
  Count home_ = kNoSeed;
  Index first_ = 0, size_ = 0;  // The set that is out, as places in the plan and beyond it.
  Index patience_ = 0;          // How many points to fill in before a missing value is given up.
  Index again_ = -1;            // The place of a late point with which the set begins.
  double level_ = kNaN;         // At the centre, as of the last round.
  Vector point_;
  Index moved_ = -1;  // The one variable in which point_ is off the centre, if that is so.
  std::uint64_t rounds_ = 0;
};

}  // namespace pydfo::detail
