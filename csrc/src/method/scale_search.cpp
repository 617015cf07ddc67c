#include "method/scale_search.hpp"

#include <algorithm>

#include "base/tune.hpp"
#include "method/failure.hpp"
#include "method/log_scale.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// The first probes, in units of an inferred scale: longer ones see through more noise.
constexpr double kFirstProbe = 2.2;
// More rounds repair a worse guess, and cost more where a variable has no effect.
constexpr Index kMostRounds = 14;
// A change counts at this many deviations of the noise, or this many roundings of the value.
const double kVisible = tune("kVisible", 3);
constexpr double kRoundings = 100;
// The noise is measured from this many repeats, if any change is within kUnmistakable deviations.
const double kRepeats = tune("kRepeats", 6);
const double kUnmistakable = tune("kUnmistakable", 10);
// A length that shows nothing grows by this factor, and by its powers after some rounds. While
// other variables have an effect it stops at kMostLengthening times the guess, or at 1.
const double kLengthening = tune("kLengthening", 4);
const double kMostLengthening = tune("kMostLengthening", 20);
const double kBlindLengthening = tune("kBlindLengthening", 100);
const double kBack = tune("kBack", 8), kTrust = tune("kTrust", 2);
constexpr double kPlainScale = 0.1;
const double kMisled = tune("kMisled", 3e-3), kRelief = tune("kRelief", 10);
const double kPrior = tune("kPrior", 0.5);
constexpr Index kMostMoves = 3;
// An inferred length below this may come from a start such as 1e-9 that only meant "not zero". It
// must show an effect that chance cannot, or else grows by half its exponent.
constexpr double kTinyLength = 1e-2;
// A length is also too short if its effect is straight, and this small beside the largest fall.
constexpr double kStraight = 0.01;
const double kFeeble = tune("kFeeble", 1e-3);
// It is too long if it shows no fall, and a rise of this many times the largest fall.
const double kOverwhelming = tune("kOverwhelming", 300);
constexpr double kShortening = 10, kSmoothPower = 1.5;
// Noise is loud while the gain in sight is less than this many deviations.
const double kLoud = tune("kOpenLoud", 4);
// A positive variable may belong on a log scale if its bounds let it change by this factor.
const double kDecades = tune("kDecades", 20);
const double kFarRatio = tune("kFarRatio", 5);

}  // namespace

ScaleSearch::ScaleSearch(Survey& survey)
    : survey_(survey), problem_(survey.problem()), brackets_(problem_.n) {}

double ScaleSearch::guess(Index i) const {
  return std::min((problem_.scale_given ? 1 : kFirstProbe) * problem_.scale[i], survey_.longest(i));
}

void ScaleSearch::begin() {
  brackets_.assign(problem_.n, Bracket{});
  stage_ = Stage::lengths, round_ = moves_ = 0, discrete_ = false;
  survey_.plan_repeats(Survey::centre, 1);
  for (Index i = 0; i < problem_.n; ++i) {
    survey_.axis(i).length = guess(i);
    survey_.plan_probe(i, 0), survey_.plan_probe(i, 1);
  }
  // Apart from the first, so that a drift shows as noise.
  survey_.plan_repeats(Survey::centre, problem_.noise ? 0 : 1);
}

bool ScaleSearch::random() const {
  return problem_.noise ? *problem_.noise > 0
                        : survey_.site(Survey::centre).values.differ() || noise_ > 0;
}

double ScaleSearch::noise() const { return problem_.noise.value_or(noise_); }

double ScaleSearch::visible() const {
  return kVisible * noise() + kRoundings * kEpsilon * std::abs(survey_.level());
}

bool ScaleSearch::descends(Index i) const { return survey_.response(i).low < -visible(); }

// The sum of the plain falls: of the probes, or of the parabola's vertex between them.
double ScaleSearch::gain() const {
  double sum = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    if (descends(i)) sum -= survey_.response(i).low;
  }
  return sum;
}

bool ScaleSearch::loud() const {
  return random() && gain() < kLoud * noise() && relief() < kRelief * noise();
}

// The geometric mean, which no one variable can make large.
double ScaleSearch::relief() const {
  double sum = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    const bool misled = survey_.axis(i).length < kMisled * guess(i);
    sum += std::log((misled ? 0 : brackets_[i].first_effect) + noise());
  }
  return std::exp(sum / problem_.n);
}

double ScaleSearch::scale(Index i) const {
  const double move = this->move(i);
  return move < problem_.scale[i] && move > kMisled * problem_.scale[i] ? problem_.scale[i] : move;
}

double ScaleSearch::move(Index i) const {
  const Survey::Response response = survey_.response(i);
  const double found = problem_.scale[i] * (survey_.axis(i).length / guess(i));
  if (brackets_[i].at_minimum && !descends(i) && !random()) return problem_.scale[i];
  if (found <= problem_.scale[i] || (descends(i) && !loud())) return found;
  // A long probe that only rose, or showed nothing, is no reason to make moves as long.
  const bool trusted = problem_.scale_given || (problem_.x0[i] != 0 && guess(i) >= kTinyLength);
  const double plain =
      std::min(trusted ? problem_.scale[i] : std::max(problem_.scale[i], kPlainScale), found);
  if (!(std::max(-response.low, response.high) > visible())) return plain;
  if (!loud()) return found;
  return std::clamp(found / kBack, plain, trusted ? kTrust * plain : kInfinity);
}

// A start that fails, or that only later values show to be a penalty, gives way to the best probe.
bool ScaleSearch::recentre() {
  Survey::Site& centre = survey_.site(Survey::centre);
  double lowest = centre.values.least(), coordinate = 0;
  Index best = -1;
  for (Index i = 0; i < problem_.n; ++i) {
    for (Index side : {0, 1}) {
      const double value = survey_.axis(i).values[side];
      if (value < lowest) lowest = value, best = i, coordinate = survey_.coordinate(i, side);
    }
  }
  const bool failed = centre.values.count() == 0;
  if (moves_ == kMostMoves || !(failed ? best >= 0 : is_penalty(centre.values.most(), lowest)))
    return false;
  if (failed || is_penalty(centre.values.least(), lowest)) centre.x[best] = coordinate;
  centre.values = {};
  const Index moves = moves_ + 1;
  begin();
  moves_ = moves;
  return true;
}

void ScaleSearch::review(Count remaining) {
  if (stage_ == Stage::logarithms) return choose_logarithms();
  if (stage_ == Stage::confirmation) {
    noise_ = survey_.site(Survey::rival).values.deviation();
    return plan_logarithms();
  }
  if (recentre() || survey_.site(Survey::centre).values.count() == 0) return;
  noise_ = survey_.site(Survey::centre).values.without_glitches().deviation();
  if (const Index repeats = repeats_wanted(); repeats > 0) {
    return survey_.plan_repeats(Survey::centre, repeats);
  }
  for (Index i = 0; i < problem_.n && round_ == 0; ++i) {
    const Survey::Response response = survey_.response(i);
    brackets_[i].first_effect =
        response.high < kFailed ? std::max(-response.low, response.high) : 0;
  }
  if (++round_ < kMostRounds && remaining > 6 * (problem_.n + 1)) resize();
  if (!survey_.planned()) plan_confirmation();
  if (!survey_.planned()) plan_logarithms();
}

// Among counts that tie, a lower one may be luck.
void ScaleSearch::plan_confirmation() {
  const auto [i, x] = lowest_probe();
  if (!discrete_ || random() || problem_.noise || i < 0) return;
  stage_ = Stage::confirmation;
  Survey::Site& rival = survey_.site(Survey::rival);
  rival.x = survey_.site(Survey::centre).x, rival.x[i] = x;
  rival.values = {};
  rival.values.add(survey_.level() + survey_.response(i).low, 0);
  survey_.plan_repeats(Survey::rival, 3);
}

std::pair<Index, double> ScaleSearch::lowest_probe() const {
  Index best = -1;
  for (Index i = 0; i < problem_.n; ++i) {
    if (descends(i) && (best < 0 || survey_.response(i).low < survey_.response(best).low)) best = i;
  }
  if (best < 0) return {best, kNaN};
  const Survey::Axis& axis = survey_.axis(best);
  return {best, survey_.coordinate(best, axis.values[1] < axis.values[0])};
}

// Equal repeats prove little if values at different points are equal too, as counts are.
Index ScaleSearch::repeats_wanted() {
  const Replicates& centre = survey_.site(Survey::centre).values;
  if (problem_.noise || centre.attempts() >= kRepeats || round_ > 0) return 0;
  double least = kInfinity, most = 0;
  bool whole = centre.mean() == std::floor(centre.mean());
  for (Index i = 0; i < problem_.n; ++i) {
    const Survey::Response response = survey_.response(i);
    const double effect = std::max(-response.low, response.high);
    least = std::min(least, effect), most = std::max(most, -response.low);
    whole &= response.low == std::floor(response.low);
  }
  if (centre.count() < 2) return centre.attempts() >= 2;
  if (centre.count() == 2 && centre.differ()) return 1;  // One difference may be small by chance.
  discrete_ = least == 0 || whole;
  const bool doubtful = centre.differ() ? most <= kUnmistakable * centre.deviation() : discrete_;
  return doubtful ? static_cast<Index>(kRepeats - centre.attempts()) : 0;
}

void ScaleSearch::resize() {
  Context context{visible(), 0, loud()};
  for (Index i = 0; i < problem_.n; ++i) {
    if (descends(i)) context.fall = std::max(context.fall, -survey_.response(i).low);
  }
  for (Index i = 0; i < problem_.n; ++i) {
    if (!brackets_[i].open) continue;
    double& length = survey_.axis(i).length;
    const double next = next_length(i, context), change = next / length;
    TRACE("  scale %ld: length %g low %g high %g visible %g -> %g\n", (long)i, length,
          survey_.response(i).low, survey_.response(i).high, context.visible, next);
    brackets_[i].open = std::isnormal(next) && (change < 1 / 1.5 || change > 1.5);
    if (!brackets_[i].open) continue;
    length = next;
    survey_.plan_probe(i, 0), survey_.plan_probe(i, 1);
  }
}

double ScaleSearch::next_length(Index i, const Context& context) {
  Bracket& bracket = brackets_[i];
  const auto [low, high, slope, bend] = survey_.response(i);
  const double length = survey_.axis(i).length;
  const double effect = high == kFailed ? std::abs(low) : std::max(-low, high);
  const bool tiny = !problem_.scale_given && length < kTinyLength;
  const bool falls = low < -context.visible;
  const bool straight = std::abs(bend) < kStraight * effect + context.visible;
  const bool one_sided = (survey_.coordinate(i, 0) > survey_.site(Survey::centre).x[i]) ==
                         (survey_.coordinate(i, 1) > survey_.site(Survey::centre).x[i]);
  // Far from a well every value is the same, whatever the length.
  const bool level = high - low <= context.visible && low > 1.5 * context.visible;
  const double too_much = (high == kFailed ? 3 : kOverwhelming) * context.fall;
  const bool overwhelming = effect > std::max(too_much, 3 * context.visible);
  bool shrinking = false;
  if (bracket.too_long < kInfinity && bracket.too_short == 0 && !falls) {
    // Closing in on a minimum that lies to one side makes the two sides differ more and more.
    const bool smooth = high < kFailed &&
                        effect < bracket.effect * std::pow(length / bracket.too_long, kSmoothPower);
    bracket.at_minimum = smooth && high - low <= 2 * bracket.tilt * effect + context.visible;
    if (bracket.at_minimum && (!random() || effect <= too_much)) return length;
    shrinking = effect > 3 * context.visible && !(smooth && effect < 10 * context.fall);
  }
  bracket.effect = high, bracket.tilt = (high - low) / effect;
  double next;
  if (low == kFailed ||
      (!falls && (level || shrinking || (overwhelming && !(one_sided && straight))))) {
    bracket.too_long = length, next = length / std::pow(kShortening, round_);
  } else if (effect <= (tiny ? 2 : 1) * context.visible) {
    bracket.too_short = length, next = length * kLengthening;
    if (tiny) next = std::max(next, std::sqrt(length * kPlainScale));
    const double most = std::max(kMostLengthening * guess(i), problem_.scale_given ? 0 : 1.0);
    next = std::max(length, std::min(next, context.fall > 0 ? most : kBlindLengthening * most));
  } else if (falls && straight && context.hungry) {
    bracket.too_short = length, next = length * kLengthening;
  } else if (falls && straight &&
             (effect < kFeeble * context.fall || bracket.too_long < kInfinity)) {
    // No farther than the bend allows, or than brings the effect near the others'.
    double factor = 0.3 * effect / (std::abs(bend) + context.visible);
    if (bracket.too_long == kInfinity) factor = std::min(factor, 0.03 * context.fall / effect);
    bracket.too_short = length;
    return std::min(
        {length * std::clamp(factor, 1.0, 1e4), bracket.too_long / 2, survey_.longest(i)});
  } else {
    return length;
  }
  const bool closed = bracket.too_short > 0 && bracket.too_long < kInfinity;
  return closed ? std::sqrt(bracket.too_short) * std::sqrt(bracket.too_long)
                : std::min(next, survey_.longest(i));
}

// A move far from the guess has shown that the size of the variable means nothing.
bool ScaleSearch::may_be_logarithmic(Index i) const {
  const double change = move(i) / problem_.scale[i];
  return spans_decades(problem_, i) && survey_.site(Survey::centre).x[i] > 0 &&
         change > 1 / kDecades && change < 10 * kDecades;
}

// Loud noise leaves nothing to go by but the bounds. Otherwise two far probes decide.
void ScaleSearch::plan_logarithms() {
  stage_ = Stage::logarithms;
  const bool loud = this->loud();
  for (Index i = 0; i < problem_.n; ++i) {
    brackets_[i].logarithmic = may_be_logarithmic(i);
    if (!brackets_[i].logarithmic || loud) continue;
    const bool room_below = survey_.site(Survey::centre).x[i] > kDecades * problem_.lower[i];
    survey_.axis(i).ratio = room_below ? 1 / kFarRatio : kFarRatio;
    survey_.plan_probe(i, 2), survey_.plan_probe(i, 3);
  }
}

// A variable without evidence of its own goes with the others.
void ScaleSearch::choose_logarithms() {
  const auto evidence = [&](Index i) {
    std::array<double, 5> x, values;
    for (Index k = 0; k < 4; ++k)
      x[k] = survey_.coordinate(i, k), values[k] = survey_.axis(i).values[k];
    x[4] = survey_.site(Survey::centre).x[i], values[4] = survey_.level();
    return log_scale_evidence(x, values, visible());
  };
  double total = 0, count = 0;
  for (Index i = 0; i < problem_.n; ++i) {
    if (brackets_[i].logarithmic) total += evidence(i), ++count;
  }
  for (Index i = 0; i < problem_.n; ++i) {
    if (brackets_[i].logarithmic) TRACE("  log evidence %g\n", evidence(i));
    if (brackets_[i].logarithmic)
      brackets_[i].logarithmic =
          evidence(i) + total / count > (problem_.lower[i] > 0 && problem_.upper[i] < kInfinity &&
                                                 problem_.upper[i] > 1e4 * problem_.lower[i]
                                             ? -kPrior
                                             : 0);
  }
}

void ScaleSearch::serialize(Archive& archive) {
  for (Bracket& bracket : brackets_) {
    archive(bracket.too_short, bracket.too_long, bracket.first_effect, bracket.effect, bracket.tilt,
            bracket.at_minimum, bracket.open, bracket.logarithmic);
  }
  archive(noise_, discrete_);
  archive.bounded(stage_, Stage::lengths, Stage::logarithms);
  archive.bounded(round_, 0, kMostRounds);
  archive.bounded(moves_, 0, kMostMoves);
}

}  // namespace pydfo::detail
