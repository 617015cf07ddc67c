// The opening of every untuned run. How long is a move in each variable, should the variable be
// searched on a log scale, and can the way down be seen through the noise?
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// The problem's scale, which comes from x0 and the bounds, is the guess to test. A length is right
// if its probes show a change that is plain beside the noise, and do not leap over the minimum.
class ScaleSearch {
 public:
  explicit ScaleSearch(Survey& survey);

  // Plans the first round, about the survey's centre.
  void begin();
  // Reads the round that has closed, and plans another unless the search is over.
  void review(Count remaining);

  // The first length that is tried.
  double guess(Index i) const;
  // What replaces the problem's scale.
  double scale(Index i) const;
  double move(Index i) const;
  double length(Index i) const { return guess(i) * (move(i) / problem_.scale[i]); }
  double relief() const;
  bool logarithmic(Index i) const { return brackets_[i].logarithmic; }
  // Whether a probe of the variable was plainly lower than the centre.
  bool descends(Index i) const;
  // How far below the centre the probes show the minimum to lie, at least.
  double gain() const;
  double noise() const;
  bool random() const;
  bool loud() const;
  bool discrete() const { return discrete_; }
  std::pair<Index, double> lowest_probe() const;

  void serialize(Archive& archive);

 private:
  enum class Stage { lengths, confirmation, logarithms };

  struct Bracket {
    double too_short = 0, too_long = kInfinity, first_effect = 0;
    double effect = 0, tilt = 0;
    bool at_minimum = false;
    bool open = true, logarithmic = false;
  };
  // What a response is compared with: the least change that counts, and the largest fall.
  struct Context {
    double visible, fall;
    bool hungry;  // Whether the falls so far are too small to tell loud noise from short probes.
  };

  bool recentre();
  Index repeats_wanted();
  void plan_confirmation();
  void resize();
  double next_length(Index i, const Context& context);
  bool may_be_logarithmic(Index i) const;
  void plan_logarithms();
  void choose_logarithms();
  double visible() const;

  Survey& survey_;
  const Problem& problem_;
  std::vector<Bracket> brackets_;
  Stage stage_ = Stage::lengths;
  double noise_ = 0;
  bool discrete_ = false;
  Index round_ = 0, moves_ = 0;
};

}  // namespace pydfo::detail
