#include "methods/auto/local/first_design.hpp"

#include <algorithm>

namespace pydfo::detail::automatic {
namespace {

// Beside changes of this many deviations of the noise, smaller ones do not count as typical.
constexpr double kUnmistakable = 10;
// Lengths are evened out by this power of the curvatures. A half would trust one probe in full.
constexpr double kEvening = 0.3;
constexpr double kSlopeAsBend = 0.03;
// A round of random points looks this many times farther out than the one before.
constexpr double kScatterGrowth = 3;
constexpr Index kMostScatterRounds = 60;

// The lower of the middle values; 0 if there are none.
double median(Vector values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + (length(values) - 1) / 2;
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

FirstDesign::FirstDesign(const Problem& problem, Observations& observations, Random& random)
    : problem_(problem),
      observations_(observations),
      random_(random),
      centre_(problem.x0),
      lengths_(problem.opening.known() ? problem.opening.lengths : scaled_lengths(1)),
      stage_(problem.opening.known() ? Stage::measured : Stage::opening) {}

Vector FirstDesign::scaled_lengths(double factor) const {
  Vector lengths(problem_.n);
  for (Index i = 0; i < problem_.n; ++i)
    lengths[i] = std::min(factor * problem_.scale[i], longest(i));
  return lengths;
}

double FirstDesign::longest(Index i) const {
  return std::min(problem_.upper[i] - problem_.lower[i], std::numeric_limits<double>::max()) / 4;
}

void FirstDesign::begin(const Vector& centre, const Vector& lengths) {
  centre_ = centre, lengths_ = lengths;
  enter(Stage::axes);
}

void FirstDesign::enter(Stage stage) {
  stage_ = stage;
  round_ = cursor_ = 0;
}

// Values told before the first ask move the start, and enough of them replace the probes.
void FirstDesign::open() {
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

std::optional<Vector> FirstDesign::propose() {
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
      return probe(position / 2 - 1, position % 2);
    } else if (round_ == 0) {
      const bool wanted = position == 0 ? !observations_.find(centre_)
                                        : observations_.randomness() == Randomness::unknown;
      if (wanted) return centre_;
    }
  }
  return std::nullopt;
}

// One length to either side or, next to a bound, one and two lengths away from it.
Vector FirstDesign::probe(Index i, Index side) const {
  const double lower = problem_.lower[i], upper = problem_.upper[i];
  double move = side == 0 ? lengths_[i] : -lengths_[i];
  if (centre_[i] + move < lower || centre_[i] + move > upper) move *= -2;
  Vector x = centre_;
  x[i] = std::clamp(x[i] + move, lower, upper);
  return x;
}

Vector FirstDesign::scatter() {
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

std::optional<Start> FirstDesign::review() {
  const Site* centre = observations_.find(centre_);
  const std::vector<const Site*> known = observations_.ranked();
  const bool lost = centre && centre->value == kFailed;
  if (lost && !known.empty()) {
    const double reach = stage_ == Stage::scatter ? std::pow(kScatterGrowth, round_ - 1) : 1;
    begin(known[0]->x, scaled_lengths(reach));
    return std::nullopt;
  }
  if (std::optional<Start> start = conclude(known)) return start;
  if (stage_ != Stage::scatter) return enter(Stage::scatter), std::nullopt;
  // Rounds that are still unanswered say nothing about how far to look.
  if (!observations_.sites().empty()) round_ = std::min(round_ + 1, kMostScatterRounds);
  cursor_ = 0;
  return std::nullopt;
}

FirstDesign::Response FirstDesign::response(Index i, double level) const {
  if (stage_ == Stage::measured) {
    const double bend = std::abs(problem_.opening.bends[i]);
    return {std::abs(problem_.opening.slopes[i]) + bend, bend};
  }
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

std::optional<Start> FirstDesign::conclude(const std::vector<const Site*>& known) const {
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
  if (stage_ == Stage::axes || stage_ == Stage::measured) even_out(start, noise);
  return start;
}

void FirstDesign::even_out(Start& start, double noise) const {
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

void FirstDesign::serialize(Archive& archive) {
  archive.fixed(centre_, lengths_);
  archive.require(all_finite(centre_) && all_finite(lengths_));
  archive.bounded(stage_, Stage::opening, Stage::scatter);
  archive.bounded(round_, 0, kMostScatterRounds);
  archive.bounded(cursor_, 0, 2 * problem_.n + 2);
}

}  // namespace pydfo::detail::automatic
