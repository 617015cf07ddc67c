#include "methods/auto/local/scale_search.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// The first probes, in units of an inferred scale: longer ones see through more noise.
constexpr double kFirstProbe = 2.2;
// Rounds of probing: more repair a worse `scale`, and cost more where a variable has no effect.
constexpr Index kMostRounds = 6;
// A probe is too short if its effect is below this many deviations of the noise. The length then
// grows by a higher power of kLengthening in each round. While other variables have an effect, it
// stops at kMostLengthening times the scale or, for a variable that starts near zero, at 1.
constexpr double kVisible = 2;
constexpr double kLengthening = 4;
constexpr double kMostLengthening = 40;
// An inferred length below kTinyLength may come from a start such as 1e-9 that only meant "not
// zero". It must show an effect that chance cannot, or else grows by half its exponent.
constexpr double kTinyLength = 1e-2, kPlainlyVisible = 6;
// Beside changes of this many deviations of the noise, smaller ones do not count as typical.
constexpr double kUnmistakable = 10;
// A probe is also too short if its effect is straight and this small beside the others', and too
// long if it is bent and this large, or less so once it has been too short.
constexpr double kStraight = 0.01, kFeeble = 1e-3;
constexpr double kOverwhelming = 1e4, kOvershot = 100;
// Lengths are evened out by this power of the curvatures. A half would trust one probe in full.
constexpr double kEvening = 0.3;
constexpr double kSlopeAsBend = 0.03;
// A round of random points looks this many times farther out than the one before.
constexpr double kScatterGrowth = 3;
constexpr Index kMostScatterRounds = 60;

// The lower or the upper of the middle values; 0 if there are none.
double median(Vector values, bool upper = false) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + (length(values) - !upper) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Variables without effect may have had most of the probes, and must not set the typical size.
void drop_faint(Vector& changes, double noise) {
  const auto faint = [&](double change) { return change < kUnmistakable * noise; };
  if (std::all_of(changes.begin(), changes.end(), faint)) return;
  changes.erase(std::remove_if(changes.begin(), changes.end(), faint), changes.end());
}

}  // namespace

ScaleSearch::ScaleSearch(const Problem& problem, Observations& observations, Random& random)
    : problem_(problem),
      observations_(observations),
      random_(random),
      centre_(problem.x0),
      lengths_(scaled_lengths(problem.scale_given ? 1 : kFirstProbe)),
      axes_(problem.n) {
  for (Index i = 0; i < length(problem.probed); ++i) {
    if (problem.probed[i] > 0) lengths_[i] = problem.probed[i], stage_ = Stage::axes;
  }
  probed_ = stage_ == Stage::axes;
}

Vector ScaleSearch::scaled_lengths(double factor) const {
  Vector lengths(problem_.n);
  for (Index i = 0; i < problem_.n; ++i)
    lengths[i] = std::min(factor * problem_.scale[i], longest(i));
  return lengths;
}

double ScaleSearch::longest(Index i) const {
  return std::min(problem_.upper[i] - problem_.lower[i], std::numeric_limits<double>::max()) / 4;
}

void ScaleSearch::begin(const Vector& centre, const Vector& lengths) {
  centre_ = centre, lengths_ = lengths;
  enter(Stage::axes);
}

void ScaleSearch::enter(Stage stage) {
  stage_ = stage;
  round_ = cursor_ = 0;
  axes_.assign(problem_.n, Axis{});
}

// Values told before the first ask move the start, and enough of them replace the probes.
void ScaleSearch::open() {
  observations_.dismiss_penalties();
  const std::vector<const Site*> known = observations_.ranked();
  const Index n = problem_.n, enough = 2 * n + 1;
  if (!known.empty()) centre_ = known[0]->x;
  if (static_cast<Index>(known.size()) < enough) return enter(Stage::axes);
  Vector spreads(n);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 1; k < enough; ++k) {
      spreads[i] = std::hypot(spreads[i], (known[k]->x[i] - centre_[i]) / std::sqrt(2.0));
    }
    if (!std::isnormal(spreads[i])) return enter(Stage::axes);
  }
  lengths_ = spreads;
  enter(Stage::repeats);
}

std::optional<Vector> ScaleSearch::propose() {
  if (stage_ == Stage::opening) open();
  const Index n = problem_.n;
  if (stage_ == Stage::scatter) {
    if (cursor_ > n / 2 + 1) return std::nullopt;
    ++cursor_;
    return scatter();
  }
  // Positions 0 and 1 are the centre, and 2 + 2 i and 3 + 2 i the probes of variable i.
  while (cursor_ < (stage_ == Stage::axes ? 2 * n + 2 : 2)) {
    const Index position = cursor_++;
    if (position >= 2) {
      if (axes_[position / 2 - 1].settled) continue;
    if (Vector x = probe(position / 2 - 1, position % 2); !observations_.find(x)) return x;
    } else if (round_ == 0) {
      const bool wanted = position == 0 ? !observations_.find(centre_)
                                        : observations_.randomness() == Randomness::unknown;
      if (wanted) return centre_;
    }
  }
  return std::nullopt;
}

// One length to either side or, next to a bound, one and two lengths away from it.
Vector ScaleSearch::probe(Index i, Index side) const {
  const double lower = problem_.lower[i], upper = problem_.upper[i];
  double move = side == 0 ? lengths_[i] : -lengths_[i];
  if (centre_[i] + move < lower || centre_[i] + move > upper) move *= -2;
  Vector x = centre_;
  x[i] = std::clamp(x[i] + move, lower, upper);
  return x;
}

Vector ScaleSearch::scatter() {
  Vector x = centre_;
  const double reach = std::pow(kScatterGrowth, round_ + random_.uniform());
  for (Index i = 0; i < problem_.n; ++i) {
    const double move = reach * problem_.scale[i];
    const double low = std::max(x[i] - move, problem_.lower[i]);
    const double moved = random_.uniform(low, std::min(x[i] + move, problem_.upper[i]));
    if (std::isfinite(moved)) x[i] = moved;
  }
  return x;
}

std::optional<Start> ScaleSearch::review() {
  observations_.dismiss_penalties();
  const Site* centre = observations_.find(centre_);
  const std::vector<const Site*> known = observations_.ranked();
  const bool lost = centre && centre->value == kFailed;
  if (lost && !known.empty()) {
    const double reach = stage_ == Stage::scatter ? std::pow(kScatterGrowth, round_ - 1) : 1;
    begin(known[0]->x, scaled_lengths(reach));
    return std::nullopt;
  }
  const bool probing = stage_ == Stage::axes && centre && !lost && round_ < kMostRounds && !probed_;
  if (!(probing && resize_axes(centre->value))) {
    if (std::optional<Start> start = conclude(known)) return start;
    if (stage_ != Stage::scatter) return enter(Stage::scatter), std::nullopt;
  }
  // Rounds that are still unanswered say nothing about how far to look.
  if (!observations_.sites().empty()) round_ = std::min(round_ + 1, kMostScatterRounds);
  cursor_ = 0;
  return std::nullopt;
}

ScaleSearch::Response ScaleSearch::response(Index i, double level) const {
  const Vector a = probe(i, 0), b = probe(i, 1);
  const Site *first = observations_.find(a), *second = observations_.find(b);
  if (!first || !second) return {kNaN, kNaN};
  const double rise_a = first->value - level, rise_b = second->value - level;
  if (first->value == kFailed || second->value == kFailed) {
    return {std::abs(std::min(rise_a, rise_b)), kNaN};
  }
  const double s = (a[i] - centre_[i]) / lengths_[i], t = (b[i] - centre_[i]) / lengths_[i];
  return {std::max(std::abs(rise_a), std::abs(rise_b)),
          std::abs((rise_a / s - rise_b / t) / (s - t))};
}

// Returns whether any variable is to be probed again.
bool ScaleSearch::resize_axes(double level) {
  Context context{observations_.noise(level) + 100 * kEpsilon * std::abs(level), 0, 0};
  std::vector<Response> responses;
  Vector effects;
  for (Index i = 0; i < problem_.n; ++i) {
    const double effect = responses.emplace_back(response(i, level)).effect;
    if (effect > kVisible * context.noise && effect < kFailed) effects.push_back(effect);
  }
  drop_faint(effects, context.noise);
  context.modest = median(effects), context.large = median(effects, true);
  bool again = false;
  for (Index i = 0; i < problem_.n; ++i) {
    Axis& axis = axes_[i];
    if (axis.settled) continue;
    const double next = next_length(i, responses[i], context), change = next / lengths_[i];
    axis.settled = !std::isnormal(next) || (change > 1 / 1.5 && change < 1.5);
    if (!axis.settled) lengths_[i] = next, again = true;
  }
  return again;
}

double ScaleSearch::next_length(Index i, Response response, const Context& context) {
  Axis& axis = axes_[i];
  const auto [effect, bend] = response;
  const double size = lengths_[i];
  const bool straight = bend < kStraight * effect, others_visible = context.modest > 0;
  const double too_much = (axis.too_short > 0 ? kOvershot : kOverwhelming) * context.modest;
  const bool tiny = !problem_.scale_given && size < kTinyLength;
  double next;
  if (effect == kFailed || (others_visible && effect > too_much && !straight)) {
    axis.too_long = size, next = size / (10 * (1 + round_ * round_));
  } else if (effect <= (tiny ? kPlainlyVisible : kVisible) * context.noise) {
    axis.too_short = size, next = size * std::pow(kLengthening, round_ + 1);
    if (tiny) next = std::max(next, std::sqrt(size * kTinyLength));
    const double most =
        std::max(kMostLengthening * problem_.scale[i], problem_.scale_given ? 0.0 : 1.0);
    if (others_visible) next = std::max(size, std::min(next, most));
  } else if (straight && effect < kFeeble * context.large) {
    // No farther than the bend allows, or than brings the effect near the others'.
    const double factor =
        std::min(0.3 * effect / (bend + context.noise), 0.03 * context.large / effect);
    axis.too_short = size, next = size * std::clamp(factor, 1.0, 1 / kFeeble);
  } else {
    return size;
  }
  const bool bracketed = axis.too_short > 0 && axis.too_long < kInfinity;
  return bracketed ? std::sqrt(axis.too_short) * std::sqrt(axis.too_long)
                   : std::min(next, longest(i));
}

std::optional<Start> ScaleSearch::conclude(const std::vector<const Site*>& known) const {
  if (static_cast<Index>(known.size()) <= problem_.n) return std::nullopt;
  const Site* centre = observations_.find(centre_);
  if (!centre || !centre->usable() || stage_ == Stage::scatter) centre = known[0];
  Vector changes;
  for (const Site* site : known) {
    if (site->value != centre->value) changes.push_back(std::abs(site->value - centre->value));
  }
  if (changes.empty()) return std::nullopt;
  const double noise = observations_.noise(centre->value);
  drop_faint(changes, noise);
  Start start{centre->x, lengths_, centre->value, median(changes) + noise};
  if (stage_ == Stage::scatter) start.lengths = scaled_lengths(std::pow(kScatterGrowth, round_));
  if (stage_ == Stage::axes) even_out(start, noise);
  return start;
}

void ScaleSearch::even_out(Start& start, double noise) const {
  Vector bends(problem_.n), measured;
  for (Index i = 0; i < problem_.n; ++i) {
    const auto [effect, bend] = response(i, start.level);
    bends[i] = bend + kSlopeAsBend * effect + noise;
    if (bends[i] > 0) measured.push_back(bends[i]);
  }
  const double typical = median(measured);
  for (Index i = 0; i < problem_.n; ++i) {
    if (bends[i] > 0)
      start.lengths[i] *= std::clamp(std::pow(typical / bends[i], kEvening), 1e-3, 10.0);
  }
}

void ScaleSearch::serialize(Archive& archive) {
  archive.fixed(centre_, lengths_);
  archive.require(all_finite(centre_) && all_finite(lengths_));
  for (Axis& axis : axes_) archive(axis);
  archive.bounded(stage_, Stage::opening, Stage::scatter);
  archive.bounded(round_, 0, kMostScatterRounds);
  archive.bounded(cursor_, 0, 2 * problem_.n + 2);
}

}  // namespace pydfo::detail::automatic
