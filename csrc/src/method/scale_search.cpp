#include "method/scale_search.hpp"

#include <algorithm>

#include "method/failure.hpp"
#include "method/felt.hpp"
#include "method/log_scale.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The first probes, in units of an inferred scale: longer ones see through more noise.
constexpr double kFirstProbe = 2.2;
// More rounds repair a worse guess, and cost more where a variable has no effect. No round begins
// with fewer evaluations left per variable than kLeastLeft.
constexpr Index kMostRounds = 14, kLeastLeft = 6;
// A change counts at this many deviations of the noise, or this many roundings of the value.
constexpr double kVisible = 3;
constexpr double kRoundings = 100;
// The noise is measured from this many repeats, unless a fall is kUnmistakable deviations.
constexpr double kRepeats = 6;
constexpr double kGlitchRepeats = 16;
constexpr double kUnmistakable = 10;
// Noise is loud if the gain in sight is less than this many deviations, and the relief is small
// too.
constexpr double kLoud = 4;
// Under loud noise a probe shows something only beyond the minimum: about this many times too far.
constexpr double kOvershoot = 8;
// A guess that had to be cut to this share says nothing of the variable.
constexpr double kMisled = 3e-3;
// A variable at its minimum keeps its guess, unless that would raise the value by this many gains.
constexpr double kMostRise = 1e4;
// The far probes of a positive variable lie at this factor and its square.
constexpr double kFarRatio = 5;
// How often the start may be moved, and a tie be doubted.
constexpr Index kMostMoves = 3, kMostDoubts = 2;

// Every double is whole if it is large enough.
bool is_count(double value) { return value == std::floor(value) && std::abs(value) < 1e12; }

}  // namespace

ScaleSearch::ScaleSearch(Survey& survey, NoiseModel& noise)
    : survey_(survey), noise_(noise), problem_(survey.problem()), variables_(problem_.n) {}

double ScaleSearch::guess(Index i) const {
  return std::min((problem_.scale_given ? 1 : kFirstProbe) * problem_.scale[i], survey_.longest(i));
}

void ScaleSearch::begin() {
  variables_.assign(problem_.n, Variable{});
  stage_ = Stage::lengths, round_ = moves_ = doubts_ = 0;
  survey_.plan_repeats(Survey::centre, 1);
  for (Index i = 0; i < problem_.n; ++i) survey_.plan_pair(i, guess(i));
  // Apart from the first, so that a drift shows as noise.
  survey_.plan_repeats(Survey::centre, problem_.noise ? 0 : 1);
}

void ScaleSearch::review(Count remaining, const Samples& seen) {
  felt_ = felt_variables(survey_, seen);
  if (stage_ == Stage::logarithms) return choose_logarithms();
  if (recentre() || survey_.site(Survey::centre).values.count() == 0) return;
  measure();
  if (const Index repeats = repeats_wanted(); repeats > 0) {
    return survey_.plan_repeats(Survey::centre, repeats);
  }
  if (doubt_ties() || doubt_glitches()) return;
  if (++round_ < kMostRounds && remaining > kLeastLeft * (problem_.n + 1)) resize();
  if (!survey_.planned()) plan_logarithms();
}

// A start that fails, or that only later values show to be a penalty, gives way to the best probe.
bool ScaleSearch::recentre() {
  Survey::Site& centre = survey_.site(Survey::centre);
  double lowest = centre.values.least();
  Index best = -1;
  for (Index i = 0; i < problem_.n; ++i) {
    const double value = survey_.axis(i).values[survey_.lower_probe(i)];
    if (value < lowest) lowest = value, best = i;
  }
  const bool failed = centre.values.count() == 0;
  if (moves_ == kMostMoves || !(failed ? best >= 0 : is_penalty(centre.values.most(), lowest)))
    return false;
  if (failed || is_penalty(centre.values.least(), lowest)) {
    centre.x[best] = survey_.coordinate(best, survey_.lower_probe(best));
  }
  centre.values = {};
  const Index moves = moves_ + 1;
  begin();
  moves_ = moves;
  return true;
}

double ScaleSearch::visible() const {
  return kVisible * noise_.deviation + kRoundings * kEpsilon * std::abs(survey_.level());
}

// The relief is a geometric mean, which no one variable can make large.
void ScaleSearch::measure() {
  const Replicates &centre = survey_.site(Survey::centre).values,
                   &doubted = survey_.site(Survey::rival).values;
  if (!problem_.noise) noise_.random = centre.differ() || doubted.differ();
  noise_.deviation = problem_.noise.value_or(
      std::max(centre.without_glitches().deviation(), doubted.without_glitches().deviation()));
  if (survey_.stated().current() && !problem_.noise) {
    noise_.random = true;
    noise_.deviation = std::max(noise_.deviation, survey_.stated().quantile(0.5));
  }
  noise_.gain = 0;
  double sum = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    const Survey::Changes changes = survey_.changes(i);
    if (changes.low < -visible()) noise_.gain -= changes.low;
    if (round_ == 0) variables_[i].first_effect = changes.high < kFailed ? changes.effect() : 0;
    const bool misled = survey_.axis(i).length < kMisled * guess(i);
    if (noise_.random)
      sum += std::log((misled ? 0 : variables_[i].first_effect) + noise_.deviation);
  }
  noise_.relief = noise_.random ? std::exp(sum / problem_.n) : 0;
}

bool ScaleSearch::loud() const { return noise_.loud() && noise_.gain < kLoud * noise_.deviation; }

// Equal repeats prove little if values at different points are equal too, as counts are.
Index ScaleSearch::repeats_wanted() {
  const Replicates& centre = survey_.site(Survey::centre).values;
  if (knows_noise() || centre.attempts() >= kRepeats || round_ > 0) return 0;
  // One difference may be small by chance.
  if (centre.count() < 2 || (centre.count() == 2 && centre.differ())) return centre.attempts() >= 2;
  bool tie = false, whole = is_count(centre.mean()), tiny = false;
  double fall = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    const Survey::Changes changes = survey_.changes(i);
    tie |= changes.low == 0 || changes.high == 0;
    whole &= is_count(changes.low);
    tiny |= is_tiny(problem_, guess(i)) && !felt(i) &&
            !(changes.effect() > square(kUnmistakable) * centre.deviation());
    fall = std::max(fall, -changes.low);
  }
  noise_.discrete = tie || whole;
  const bool doubtful =
      centre.differ() ? tiny || fall <= kUnmistakable * centre.deviation() : noise_.discrete;
  return doubtful ? static_cast<Index>(kRepeats - centre.attempts()) : 0;
}

// Among counts that tie, one that differs may be luck: the probe with most effect is repeated.
bool ScaleSearch::doubt_ties() {
  if (!noise_.discrete || noise_.random || doubts_ >= std::min(kMostDoubts, round_ + 1))
    return false;
  Index most = 0;
  for (Index i = 1; i < problem_.n; ++i) {
    if (survey_.changes(i).effect() > survey_.changes(most).effect()) most = i;
  }
  const Survey::Changes changes = survey_.changes(most);
  if (!(changes.effect() > 0 && changes.high < kFailed)) return false;
  const Index probe = changes.low < 0 ? survey_.lower_probe(most) : 1 - survey_.lower_probe(most);
  survey_.place_rival(most, survey_.coordinate(most, probe))
      .add(survey_.axis(most).values[probe], 0);
  survey_.plan_repeats(Survey::rival, 3);
  doubts_ = round_ == 0 ? 1 : kMostDoubts;
  return true;
}

// A value far from its repeats may be the first sign of a noise that drowns the gain.
bool ScaleSearch::doubt_glitches() {
  for (Survey::Role role : {Survey::centre, Survey::rival}) {
    const Replicates& values = survey_.site(role).values;
    const bool doubtful = !knows_noise() && values.without_glitches().count() < values.count() &&
                          values.attempts() < kGlitchRepeats &&
                          noise_.gain < kLoud * values.deviation();
    survey_.plan_repeats(role, doubtful ? 4 : 0);
  }
  return survey_.planned();
}

void ScaleSearch::resize() {
  LengthSearch::Context context{visible(), 0,      noise_.random,
                                loud(),    round_, noise_.random && !noise_.discrete};
  for (Index i = 0; i < problem_.n; ++i) {
    if (descends(i)) context.fall = std::max(context.fall, -survey_.changes(i).low);
  }
  for (Index i = 0; i < problem_.n; ++i) {
    Variable& variable = variables_[i];
    if (!variable.open) continue;
    context.felt = felt(i);
    const double next = variable.search.next(survey_, i, context);
    variable.open = survey_.try_length(i, next);
  }
}

double ScaleSearch::length(Index i) const {
  const double found = survey_.axis(i).length, guess = this->guess(i);
  if ((descends(i) || (felt(i) && found >= guess)) && !loud()) return found;
  // Closing in on a kink, or on counts that tie, ends at no scale at all.
  if (noise_.gain == 0 && found < kMisled * guess && (!noise_.random || noise_.discrete))
    return guess;
  // Without noise, a variable that never fell is at its minimum or has no effect.
  const bool unseen = !(survey_.changes(i).effect() > visible());
  if (!noise_.random && (unseen || variables_[i].search.at_minimum())) {
    if (is_tiny(problem_, guess) && found > guess) return std::min(found, 0.2);
    if (unseen || noise_.gain == 0) return guess;
    return std::min(guess, found * std::sqrt(kMostRise * noise_.gain / survey_.changes(i).high));
  }
  if (found <= guess || !loud())
    return unseen ? std::min(found, lengthened(problem_, found / 4, 20 * guess)) : found;
  // Under loud noise a start that has a size is trusted.
  if (problem_.scale_given || (problem_.x0[i] != 0 && !is_tiny(problem_, guess))) {
    return unseen ? guess : std::clamp(found / kOvershoot, guess, 2 * guess);
  }
  return std::max(unseen ? 0 : found / kOvershoot, std::min(found, std::max(guess, 0.2)));
}

double ScaleSearch::scale(Index i) const {
  const double move = this->move(i), scale = problem_.scale[i];
  return move < scale && move > kMisled * scale ? scale : move;
}

// Loud noise leaves nothing to go by but the bounds. Otherwise two far probes decide.
void ScaleSearch::plan_logarithms() {
  stage_ = Stage::logarithms;
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = survey_.site(Survey::centre).x[i];
    if (!spans_decades(problem_, i) || !(x > 0)) continue;
    // A length far from the guess has shown that the size of the variable means nothing.
    const double change = length(i) / guess(i);
    variables_[i].logarithmic = change > 0.05 && change < 200;
    if (!variables_[i].logarithmic || loud()) continue;
    survey_.axis(i).ratio = x > 4 * kFarRatio * problem_.lower[i] ? 1 / kFarRatio : kFarRatio;
    survey_.plan_probe(i, 2), survey_.plan_probe(i, 3);
  }
}

// A variable without evidence of its own goes with the others.
void ScaleSearch::choose_logarithms() {
  double total = 0, count = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    if (logarithmic(i)) total += log_scale_evidence(survey_, i, visible()), ++count;
  }
  for (Index i = 0; i < problem_.n; ++i) {
    if (!logarithmic(i)) continue;
    variables_[i].logarithmic = log_scale_evidence(survey_, i, visible()) + total / count > 0;
  }
}

void ScaleSearch::serialize(Archive& archive) {
  for (Variable& variable : variables_) {
    archive(variable.search, variable.first_effect, variable.open, variable.logarithmic);
  }
  archive.bounded(stage_, Stage::lengths, Stage::logarithms);
  archive.bounded(round_, 0, kMostRounds);
  archive.bounded(moves_, 0, kMostMoves);
  archive.bounded(doubts_, 0, kMostDoubts);
}

}  // namespace pydfo::detail
