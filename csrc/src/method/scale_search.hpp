// The opening of every untuned run. How long is a move in each variable, should the variable be
// searched on a log scale, and can the way down be seen through the noise?
#pragma once

#include "method/length_search.hpp"
#include "method/noise_model.hpp"

namespace pydfo::detail {

// The problem's scale, which comes from x0 and the bounds, is the guess to test.
class ScaleSearch {
 public:
  ScaleSearch(Survey& survey, NoiseModel& noise);

  // Plans the first round, about the survey's centre.
  void begin();
  // Reads the round that has closed, brings the noise model up to date, and plans another round
  // unless the search is over. `seen` has the evaluations so far, if their outputs matter.
  void review(Count remaining, const Samples& seen);

  // A probe of the variable that suits a method, and the same in units of the problem's scale.
  double length(Index i) const;
  double move(Index i) const { return problem_.scale[i] * (length(i) / guess(i)); }
  // What replaces the problem's scale. A start in a narrow basin does not make the landscape small,
  // so this is less than the guess only if that was far out.
  double scale(Index i) const;
  bool logarithmic(Index i) const { return variables_[i].logarithmic; }
  bool loud() const;

  void serialize(Archive& archive);

 private:
  enum class Stage { lengths, logarithms };

  struct Variable {
    LengthSearch search;
    double first_effect = 0;
    bool open = true, logarithmic = false;
  };

  double guess(Index i) const;
  double visible() const;
  bool descends(Index i) const { return survey_.changes(i).low < -visible(); }
  bool felt(Index i) const { return !felt_.empty() && felt_[i]; }
  bool knows_noise() const { return problem_.noise || survey_.stated().current(); }
  bool recentre();
  void measure();
  Index repeats_wanted();
  bool doubt_ties();
  bool doubt_glitches();
  void resize();
  void plan_logarithms();
  void choose_logarithms();

  Survey& survey_;
  NoiseModel& noise_;
  const Problem& problem_;
  std::vector<Variable> variables_;
  std::vector<char> felt_;  // As of the latest review.
  Stage stage_ = Stage::lengths;
  Index round_ = 0, moves_ = 0, doubts_ = 0;
};

}  // namespace pydfo::detail
