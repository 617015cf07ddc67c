#include "auto/survey.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {
namespace {

// Rounds of probing: more repair a worse `scale`, and cost more where a variable has no effect.
constexpr Index kMostRounds = 6;
// A round of random points looks this many times farther out than the one before.
constexpr double kScatterGrowth = 3;
constexpr Index kMostScatterRounds = 60;

double lower_median(Vector values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + (length(values) - 1) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

Survey::Survey(const Problem& problem, Evidence& evidence, Random& random)
    : problem_(problem),
      evidence_(evidence),
      random_(random),
      centre_(problem.x0),
      lengths_(problem.scale),
      axes_(problem.n) {}

void Survey::begin(const Vector& centre, const Vector& lengths) {
  centre_ = centre, lengths_ = lengths;
  enter(Stage::axes);
}

void Survey::enter(Stage stage) {
  stage_ = stage;
  round_ = cursor_ = 0;
  axes_.assign(problem_.n, Axis{});
}

// Values told before the first ask move the start, and enough of them replace the probes.
void Survey::open() {
  const std::vector<const Site*> known = ranked_sites();
  const Index n = problem_.n, enough = 2 * n + 1;
  if (!known.empty()) centre_ = known[0]->x;
  if (static_cast<Index>(known.size()) < enough) return enter(Stage::axes);
  Vector spreads(n);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 1; k < enough; ++k)
      spreads[i] = std::hypot(spreads[i], known[k]->x[i] - centre_[i]);
    spreads[i] /= std::sqrt(2.0);
    if (!std::isnormal(spreads[i])) return enter(Stage::axes);
  }
  lengths_ = spreads;
  enter(Stage::repeats);
}

std::optional<Vector> Survey::propose() {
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
      if (!axes_[position / 2 - 1].settled) return probe(position / 2 - 1, position % 2);
    } else if (round_ == 0) {
      const bool wanted =
          position == 0 ? !evidence_.find(centre_) : evidence_.randomness() == Randomness::unknown;
      if (wanted) return centre_;
    }
  }
  return std::nullopt;
}

// One length to either side or, next to a bound, one and two lengths away from it.
Vector Survey::probe(Index i, Index side) const {
  const double lower = problem_.lower[i], upper = problem_.upper[i];
  double move = side == 0 ? lengths_[i] : -lengths_[i];
  if (centre_[i] + move < lower || centre_[i] + move > upper) move *= -2;
  Vector x = centre_;
  x[i] = std::clamp(x[i] + move, lower, upper);
  return x;
}

Vector Survey::scatter() {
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

std::optional<Start> Survey::review() {
  const Site* centre = evidence_.find(centre_);
  const std::vector<const Site*> known = ranked_sites();
  const bool lost = centre && centre->value == kFailed;
  if (lost && !known.empty()) {
    const double far = stage_ == Stage::scatter ? std::pow(kScatterGrowth, round_ - 1) : 1;
    Vector lengths = problem_.scale;
    for (Index i = 0; i < problem_.n; ++i) {
      lengths[i] = std::min(far * lengths[i], (problem_.upper[i] - problem_.lower[i]) / 4);
    }
    begin(known[0]->x, lengths);
    return std::nullopt;
  }
  const bool again = stage_ == Stage::axes && centre && !lost && round_ < kMostRounds &&
                     resize_axes(centre->value);
  if (!again) {
    if (std::optional<Start> start = conclude()) return start;
    if (stage_ != Stage::scatter) return enter(Stage::scatter), std::nullopt;
  }
  // Rounds that are still unanswered say nothing about how far to look.
  if (!evidence_.sites().empty()) round_ = std::min(round_ + 1, kMostScatterRounds);
  cursor_ = 0;
  return std::nullopt;
}

Survey::Response Survey::response(Index i, double level) const {
  const Vector a = probe(i, 0), b = probe(i, 1);
  const Site *first = evidence_.find(a), *second = evidence_.find(b);
  if (!first || !second) return {kNaN, kNaN};
  const double rise_a = first->value - level, rise_b = second->value - level;
  if (first->value == kFailed || second->value == kFailed) {
    return {std::abs(std::min(rise_a, rise_b)), kNaN};
  }
  const double s = (a[i] - centre_[i]) / lengths_[i], t = (b[i] - centre_[i]) / lengths_[i];
  return {std::max(std::abs(rise_a), std::abs(rise_b)),
          std::abs((rise_a / s - rise_b / t) / (s - t))};
}

bool Survey::resize_axes(double level) {
  const Index n = problem_.n;
  const double noise = evidence_.noise(level) + 100 * kEpsilon * std::abs(level);
  const double visible = 3.0 * noise;
  std::vector<Response> responses;
  Vector effects;
  for (Index i = 0; i < n; ++i) {
    responses.push_back(response(i, level));
    if (responses[i].effect > visible && responses[i].effect < kFailed)
      effects.push_back(responses[i].effect);
  }
  const double typical = lower_median(effects);
  Vector negated = effects;
  scale(-1, negated);
  const double large = -lower_median(negated);
  bool again = false;
  for (Index i = 0; i < n; ++i) {
    Axis& axis = axes_[i];
    const auto [effect, bend] = responses[i];
    if (axis.settled) continue;
    double& size = lengths_[i];
    double longest = (problem_.upper[i] - problem_.lower[i]) / 4, factor = 1;
    const double excess = axis.too_short > 0 ? 100.0 : 1e4;
    if (effect == kFailed ||
        (effect > excess * typical && typical > 0 && !(bend < 0.01 * effect))) {
      axis.too_long = size, factor = 0.1 / (1 + round_ * round_);
    } else if (effect <= visible) {
      axis.too_short = size, factor = std::pow(4.0, round_ + 1);
      if (typical > 0)
        longest = std::min(longest,
                           std::max(100.0 * problem_.scale[i], problem_.scale_given ? 0.0 : 1.0));
    } else if (bend < 0.01 * effect && effect < 1e-3 * large) {
      axis.too_short = size,
      factor = std::min({0.3 * effect / (bend + noise), 0.03 * large / effect, 1e3});
    }
    double next = std::min(size * factor, longest);
    if (factor != 1 && axis.too_short > 0 && axis.too_long < kInfinity) {
      next = axis.too_long > 3 * axis.too_short
                 ? std::sqrt(axis.too_short) * std::sqrt(axis.too_long)
                 : size;
    }
    axis.settled = !std::isnormal(next) ||
                   (factor > 1 && next < 1.5 * size && axis.too_long == kInfinity) ||
                   next == size || factor == 1;
    if (!axis.settled) size = next, again = true;
  }
  return again;
}

std::vector<const Site*> Survey::ranked_sites() const {
  std::vector<const Site*> ranked;
  for (const Site& site : evidence_.sites()) {
    if (site.usable()) ranked.push_back(&site);
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const Site* a, const Site* b) { return a->value < b->value; });
  return ranked;
}

std::optional<Start> Survey::conclude() const {
  const std::vector<const Site*> known = ranked_sites();
  const Index n = problem_.n;
  if (static_cast<Index>(known.size()) < n + 1) return std::nullopt;
  const Site* centre = evidence_.find(centre_);
  if (!centre || !centre->usable() || stage_ == Stage::scatter) centre = known[0];
  Vector changes;
  for (const Site* site : known) {
    if (site->value != centre->value) changes.push_back(std::abs(site->value - centre->value));
  }
  if (changes.empty()) return std::nullopt;
  const double noise = evidence_.noise(centre->value);
  Start start{centre->x, lengths_, centre->value, lower_median(changes) + noise};
  if (stage_ == Stage::scatter) {
    start.lengths = problem_.scale;
    scale(std::pow(kScatterGrowth, round_), start.lengths);
    for (Index i = 0; i < n; ++i)
      start.lengths[i] = std::min(start.lengths[i], problem_.upper[i] - problem_.lower[i]);
  }
  if (stage_ == Stage::axes) {
    Vector bends(n), all;
    for (Index i = 0; i < n; ++i) {
      const Response r = response(i, centre->value);
      bends[i] = r.bend + 0.03 * r.effect + noise;
      if (bends[i] > 0) all.push_back(bends[i]);
    }
    const double typical = lower_median(all);
    for (Index i = 0; i < n; ++i) {
      if (bends[i] > 0)
        start.lengths[i] *= std::clamp(std::pow(typical / bends[i], 0.25), 1e-3, 10.0);
    }
  }
  return start;
}

void Survey::serialize(Archive& archive) {
  archive.fixed(centre_, lengths_);
  for (Axis& axis : axes_) archive(axis);
  archive.bounded(stage_, Stage::opening, Stage::scatter);
  archive.bounded(round_, 0, kMostScatterRounds);
  archive.bounded(cursor_, 0, 2 * problem_.n + 2);
}

}  // namespace pydfo::detail::automatic
