// Is the answer lower than the start and than earlier answers, and by how much beside the noise?
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// In standard errors: a difference that counts, and one that is worth going on from.
inline constexpr double kSignificant = 2, kSuggestive = 1;

// Evaluates the survey's centre and its opponents in turns, until it is plain which is lower or the
// repeats run out. An objective that repeats itself is not asked twice. One that takes seeds gets a
// new one for each turn, unless the survey keeps to one.
class Comparison {
 public:
  struct Terms {
    bool random = false;        // Whether the objective is known to be.
    double noise = 0;           // The least that its noise is taken for.
    double drift = 0;           // As far as it is known.
    Index least = 2, most = 2;  // Repeats of the centre, if it is random.
    bool heavy = false;         // Whether there are signs of a heavy tail.
    bool glitchy = false;       // As in NoiseModel.
    bool stated = false;        // Whether the values come with errors, which speak for their tails.
    bool whole = false;         // Whether glitches count too.
    bool stays = false;         // Whether the opponents must make do with their old values.
    bool rivals_start = true;   // Not if the start may be lower only by breaking a constraint.
    double margin = 0;          // The start's lead, in deviations, that needs no more of them.
    double unshared = 0;        // The noise that a shared seed is known to leave.
  };

  explicit Comparison(Survey& survey) : survey_(survey) {}

  void reset() { earlier_ = {}; }

  // The sites must be in place. An opponent takes part if it has values, however old.
  void begin(const Terms& terms);
  // Reads the round that has closed, and plans another unless the comparison is over.
  void review(Count remaining);

  bool random() const { return terms_.random; }
  bool heavy() const { return terms_.heavy; }
  bool glitched() const {
    return values(Survey::centre).count() < survey_.site(Survey::centre).values.count();
  }
  double noise() const;
  // How much higher a site is than the centre, and that in standard errors.
  double lead(Survey::Role role) const;
  double significance(Survey::Role role) const;
  // The opponent that is plainly lower than the centre, or else the centre.
  Survey::Role winner() const;
  // The change of the level per evaluation, if the start's value has plainly changed.
  double drift() const;

  void serialize(Archive& archive);

 private:
  Replicates values(Survey::Role role) const {
    const Replicates& all = survey_.site(role).values;
    return terms_.whole ? all : all.without_glitches(terms_.glitchy);
  }
  void plan_round(Count remaining);
  void plan(Survey::Role role, Index count);
  // The lead by shared seeds, with its standard error, where that is far below the usual one.
  struct Lead {
    double mean, error;
  };
  std::optional<Lead> paired_lead(Survey::Role role) const;
  double unpaired_error(Survey::Role role) const;
  bool takes_part(Survey::Role role) const;
  bool undecided(Survey::Role role) const;
  double shift() const;
  bool gain_at_stake() const;
  Index repeats_for_tail() const;

  Survey& survey_;
  Terms terms_;
  bool refreshed_ = false;  // Whether the opponents' old values have been put aside.
  std::array<bool, Survey::kRoles> present_{};
  std::array<Replicates, Survey::kRoles> leads_;  // In the turns that shared a seed.
  Replicates earlier_;                            // The first values at the start.
};

}  // namespace pydfo::detail
