// What has been observed: values by place, the noise between repeats, and what is suspect.
#pragma once

#include <optional>
#include <vector>

#include "method/method.hpp"
#include "numerics/noise/repeat_noise.hpp"
#include "numerics/noise/stated_errors.hpp"

namespace pydfo::detail::automatic {

// The most that a saved counter may hold, which leaves room to add and subtract them.
inline constexpr Count kMostCount = kUnlimited / 8;

// A point with all its evaluations.
struct Site {
  Vector x;
  double value = kFailed;  // Their mean.
  double count = 1;
  double error = kNaN;        // Of that mean, if the objective has stated the errors.
  double conflicting = kNaN;  // A value that disagrees, until a third decides between the two.
  bool suspect = false;       // The only value is implausible, and unused until a repeat agrees.
  double outlier_nugget = 0;  // Error beyond the usual, for a value that its neighbours contradict.
  double influence = kInfinity;  // What the model would lose without it.

  bool usable() const { return value != kFailed && !suspect; }
  bool failed() const { return value == kFailed && !suspect; }
  void serialize(Archive& archive);
};

// Tells noise from outliers, and chance failures from places that always fail, by majority vote.
class Observations {
 public:
  explicit Observations(const Problem& problem) : problem_(problem) {}

  enum class Decision {
    accepted,   // The value stands, though it may be kFailed.
    withheld,   // It means nothing until its point has been evaluated again.
    overruled,  // It stands, and the earlier value of its point does not.
  };
  Decision record(const double* x, const Evaluation& evaluation, bool implausible);

  // Whether x has a value that a repeat has borne out. If not, asks for a repeat.
  bool confirm(const Vector& x);
  // A point whose value is suspect or disputed. Each is named once.
  std::optional<Vector> next_reevaluation();

  std::vector<Site>& sites() { return sites_; }
  const std::vector<Site>& sites() const { return sites_; }
  const Site* find(const Vector& x) const;

  std::vector<const Site*> ranked() const;  // The usable sites, lowest first.
  // While no model chooses among the sites: bounds their number by dropping the highest.
  void thin();

  struct Rounding {
    double step;   // The least difference between two values: no rounding is coarser.
    bool evident;  // Whether the lowest values tie.
  };
  Rounding rounding() const;
  // The standard deviation of the rounding near the lowest value, by its ties or its decimals; or
  // 0.
  double rounding_error() const;

  Randomness randomness() const;
  bool random() const { return randomness() == Randomness::random; }
  // Whether repeats differ or values tie. Mere roughness may be the fault of the model.
  bool noisy() const { return random() || rounding().evident; }
  // The standard deviation of the random noise in a value near `level`.
  double noise(double level) const;
  // The same for `value`, a mean of `count` evaluations where a model gives `predicted`.
  double noise_of(double value, double count, double predicted) const;
  // The same, but by the error that the objective has stated, if it has.
  double noise_of(const Site& site, double predicted) const;
  double noise_of(const Evaluation& evaluation, double predicted) const;
  // Whether the objective states its errors, so that no repeats are needed to find the noise.
  bool stated() const { return stated_.current(); }
  // The degrees of freedom behind noise().
  double freedom() const;
  const RepeatNoise& repeats() const { return repeats_; }
  Count outliers() const { return outliers_; }

  void serialize(Archive& archive);

 private:
  Decision record_failure(Site* site, const double* x);
  Decision record_repeat(Site& site, double value);
  Decision record_stated_repeat(Site& site, const Evaluation& evaluation);
  Decision settle_dispute(Site& site, double value);
  Decision withhold(const Site& site);
  bool fails_by_chance() const { return recoveries_ > 0 && 4 * recoveries_ >= relapses_; }
  bool agree(double a, double b) const;
  bool at_lowest_level(double level) const;
  void merge(Site& site, double value);

  const Problem& problem_;
  std::vector<Site> sites_;
  std::vector<Vector> reevaluations_;
  StatedErrors stated_;
  RepeatNoise repeats_;
  RepeatNoise lowest_repeats_;  // Those at the lowest level alone, for noise that follows no law.
  double lowest_level_ = kInfinity;
  Count outliers_ = 0;
  Count unresolved_ = 0;                 // Disputes that three values did not settle.
  Count recoveries_ = 0, relapses_ = 0;  // Points that failed and then did not, or did again.
};

}  // namespace pydfo::detail::automatic
