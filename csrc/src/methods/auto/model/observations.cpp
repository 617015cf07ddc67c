#include "methods/auto/model/observations.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/decimal.hpp"
#include "numerics/dense.hpp"

namespace pydfo::detail::automatic {
namespace {

// Two values of one point disagree beyond this many deviations of the noise.
constexpr double kAgreement = 8;
// Counts and other coarse values agree within this many steps, though their repeats so far tied.
constexpr double kAgreedSteps = 4;
// Noise can put a value this many deviations from its mean, and at most a factor e^kMostLogLuck.
constexpr double kLuck = 3, kMostLogLuck = 3;
// Of three values that all disagree, one is an outlier if it is this many times farther out.
constexpr double kOddOneOut = 50;
// This many repeats at the lowest level overrule the law of the noise, if they show less than this
// share of what it predicts.
constexpr double kLocalFreedom = 6, kLocalShare = 0.7;
// After this many failures that repeated themselves, and none that did not, a failure is believed.
constexpr Count kRelapsesToBelieve = 3;
// Values are evidently rounded if this many of the lowest few tie. One tie may be symmetry.
constexpr Index kTies = 2;
constexpr std::size_t kLowestFew = 6;
// A warm start keeps about this many of the lowest values, more than the model will.
constexpr Index kUnmodelledSites = 250;
// Waiting re-evaluations beyond this many are dropped: nobody is answering them.
constexpr std::size_t kMostReevaluations = 64;
// Stated errors count as this many repeats.
constexpr double kStatedFreedom = 8;

// The place of the last digit that is not zero, over that of the first; 0 if there are too many.
double last_digit_share(double value) {
  const int digits = digits_of(value);
  return digits > kMostRoundedDigits ? 0 : std::pow(10, 1 - digits);
}

template <class Sites>
auto* site_at(Sites& sites, const double* x) {
  const auto found = std::find_if(sites.begin(), sites.end(), [&](const Site& site) {
    return std::equal(site.x.begin(), site.x.end(), x);
  });
  return found == sites.end() ? nullptr : &*found;
}

}  // namespace

void Site::serialize(Archive& archive) {
  archive.fixed(x);
  archive(value, count, conflicting, suspect, outlier_nugget, influence);
  if (archive.version() >= 3) archive(error);
  archive.require(!(error <= 0) && value > -kInfinity && count >= 1 && outlier_nugget >= 0 &&
                  influence >= 0);
  archive.require(all_finite(x) && !std::isinf(conflicting));
}

const Site* Observations::find(const Vector& x) const { return site_at(sites_, x.data()); }

std::vector<const Site*> Observations::ranked() const {
  std::vector<const Site*> usable;
  for (const Site& site : sites_) {
    if (site.usable()) usable.push_back(&site);
  }
  std::sort(usable.begin(), usable.end(), [](const Site* a, const Site* b) {
    return a->value != b->value ? a->value < b->value : a < b;
  });
  return usable;
}

void Observations::thin() {
  const Index kept = kUnmodelledSites + 16 * problem_.n;
  if (static_cast<Index>(sites_.size()) < 2 * kept) return;
  std::nth_element(sites_.begin(), sites_.begin() + kept, sites_.end(),
                   [](const Site& a, const Site& b) { return a.value < b.value; });
  sites_.resize(kept);
}

Observations::Rounding Observations::rounding() const {
  const std::vector<const Site*> sites = ranked();
  double step = kInfinity;
  Index ties = 0;
  for (std::size_t i = 1; i < sites.size(); ++i) {
    const double difference = sites[i]->value - sites[i - 1]->value;
    if (difference > 0) step = std::min(step, difference);
    ties += difference == 0 && i < kLowestFew;
  }
  return {step < kInfinity ? step : 0, ties >= kTies};
}

double Observations::rounding_error() const {
  const std::vector<const Site*> sites = ranked();
  if (random() || sites.size() < kLowestFew) return 0;
  // Rounding keeps either a number of digits or a number of decimal places.
  double place = kInfinity, share = kInfinity;
  for (std::size_t i = 0; i < kLowestFew; ++i) {
    if (!std::isnormal(sites[i]->value)) continue;
    const double last = last_digit_share(sites[i]->value);
    share = std::min(share, last), place = std::min(place, last * decade(sites[i]->value));
  }
  const double decimal =
      place < kInfinity && share > 0 ? std::max(place, share * decade(sites[0]->value)) : 0;
  const Rounding ties = rounding();
  return std::max(decimal, ties.evident ? ties.step : 0) / std::sqrt(12.0);
}

Randomness Observations::randomness() const {
  if (repeats_.random() || stated_.typical() > 0) return Randomness::random;
  const bool known = repeats_.freedom() > 0 || problem_.noise == 0.0;
  return known ? Randomness::repeatable : Randomness::unknown;
}

double Observations::noise(double level) const {
  if (stated()) return stated_.typical();
  if (problem_.noise > 0.0) return *problem_.noise;
  if (repeats_.freedom() == 0) return stated_.typical();
  const double by_law = repeats_.at(level);
  if (lowest_repeats_.freedom() < kLocalFreedom || !at_lowest_level(level)) return by_law;
  const double local = lowest_repeats_.at(level);
  return local > 0 && local < kLocalShare * by_law ? local : by_law;
}

// Noise that grows with the value would give the lucky low values the most weight. So it is judged
// at the prediction, as far as luck can explain the difference.
double Observations::noise_of(double value, double count, double predicted) const {
  const double own = noise(value) / std::sqrt(count), size = std::abs(value);
  if (!(own > 0 && size > 0)) return own;
  const double factor = std::exp(std::min(kLuck * own / size, kMostLogLuck));
  const double level = std::fmin(std::fmax(std::abs(predicted), size / factor), size * factor);
  return noise(level) / std::sqrt(count);
}

double Observations::noise_of(const Site& site, double predicted) const {
  return stated() && site.error > 0 ? site.error : noise_of(site.value, site.count, predicted);
}

double Observations::noise_of(const Evaluation& evaluation, double predicted) const {
  return stated() ? stated_.floored(evaluation.error) : noise_of(evaluation.value, 1, predicted);
}

double Observations::freedom() const { return stated() ? kStatedFreedom : repeats_.freedom(); }

bool Observations::at_lowest_level(double level) const {
  const double band = kAgreement * repeats_.at(lowest_level_) + 0.5 * std::abs(lowest_level_);
  return lowest_level_ < kInfinity && std::abs(level - lowest_level_) <= band;
}

bool Observations::agree(double a, double b) const {
  const double apart = std::abs(a - b);
  if (apart <= kAgreement * noise(std::min(std::abs(a), std::abs(b)))) return true;
  const Rounding counts = rounding();
  return counts.evident && apart <= kAgreedSteps * counts.step;
}

Observations::Decision Observations::record(const double* x, const Evaluation& evaluation,
                                            bool implausible) {
  const double value = evaluation.value;
  stated_.add(evaluation);
  Site* site = site_at(sites_, x);
  if (value == kFailed) return record_failure(site, x);
  if (site && site->value != kFailed) {
    if (stated() && site->error > 0) return record_stated_repeat(*site, evaluation);
    site->error = kNaN;
    return record_repeat(*site, value);
  }
  if (site) {
    ++recoveries_;
  } else {
    site = &sites_.emplace_back(Site{Vector(x, x + problem_.n)});
  }
  site->value = value, site->count = 1, site->suspect = implausible;
  site->error = stated() ? stated_.floored(evaluation.error) : kNaN;
  return implausible ? withhold(*site) : Decision::accepted;
}

Observations::Decision Observations::record_failure(Site* site, const double* x) {
  if (site && site->value != kFailed) {
    ++recoveries_;
    return site->suspect || !std::isnan(site->conflicting) ? withhold(*site) : Decision::withheld;
  }
  if (site) {
    ++site->count;
    if (fails_by_chance() && site->count < 3) return withhold(*site);
    ++relapses_;
    site->suspect = false;
    return Decision::accepted;
  }
  Site& failed = sites_.emplace_back(Site{Vector(x, x + problem_.n)});
  failed.suspect = fails_by_chance() || relapses_ < kRelapsesToBelieve;
  return failed.suspect ? withhold(failed) : Decision::accepted;
}

Observations::Decision Observations::record_repeat(Site& site, double value) {
  if (agree(site.value, value)) {
    outliers_ += !std::isnan(site.conflicting) && !agree(site.conflicting, value);
    merge(site, value);
    return Decision::accepted;
  }
  if (!std::isnan(site.conflicting)) return settle_dispute(site, value);
  site.conflicting = value;
  return withhold(site);
}

// Values that their errors cannot reconcile go to the vote, like any others.
Observations::Decision Observations::record_stated_repeat(Site& site,
                                                          const Evaluation& evaluation) {
  const double error = stated_.floored(evaluation.error), both = std::hypot(site.error, error);
  const double innovation = evaluation.value - site.value;
  if (std::abs(innovation) > kAgreement * both) return record_repeat(site, evaluation.value);
  site.value += square(site.error / both) * innovation;
  site.error *= error / both;
  ++site.count, site.conflicting = kNaN, site.suspect = false;
  return Decision::accepted;
}

Observations::Decision Observations::settle_dispute(Site& site, double value) {
  const double to_site = std::abs(value - site.value),
               to_conflicting = std::abs(value - site.conflicting);
  if (agree(site.conflicting, value) || to_site > kOddOneOut * to_conflicting) {
    ++outliers_;
    site.value = site.conflicting, site.count = 1, site.outlier_nugget = 0;
  } else if (!random() && unresolved_ < outliers_) {
    ++unresolved_;  // Two outliers in a row are likelier than noise that has never shown before.
    if (site.suspect) site.value = site.conflicting;
    site.conflicting = value;
    return withhold(site);
  } else if (to_conflicting <= kOddOneOut * to_site) {
    merge(site, site.conflicting);  // The noise is larger than it seemed.
  }
  merge(site, value);
  return Decision::overruled;
}

bool Observations::confirm(const Vector& x) {
  const Site* site = find(x);
  if (random() || !site || site->count > 1) return true;
  if (reevaluations_.empty()) withhold(*site);
  return false;
}

Observations::Decision Observations::withhold(const Site& site) {
  if (reevaluations_.size() < kMostReevaluations) reevaluations_.push_back(site.x);
  return Decision::withheld;
}

// The innovations of a running mean are independent, so that each is worth one pair of repeats.
void Observations::merge(Site& site, double value) {
  const double innovation = value - site.value, share = 1 / ++site.count;
  site.value += share * innovation;
  const double deviation = std::abs(innovation) * std::sqrt(1 - share);
  repeats_.add_group(site.value, deviation, 2);
  if (site.value < lowest_level_ && !at_lowest_level(site.value)) {
    lowest_level_ = site.value, lowest_repeats_ = RepeatNoise();
  }
  if (at_lowest_level(site.value)) lowest_repeats_.add_group(site.value, deviation, 2);
  site.conflicting = kNaN, site.suspect = false;
}

std::optional<Vector> Observations::next_reevaluation() {
  if (reevaluations_.empty()) return std::nullopt;
  Vector x = std::move(reevaluations_.back());
  reevaluations_.pop_back();
  return x;
}

void Observations::serialize(Archive& archive) {
  const Index n = problem_.n;
  sites_.resize(archive.length(static_cast<Index>(sites_.size()), n), Site{Vector(n)});
  for (Site& site : sites_) archive(site);
  reevaluations_.resize(archive.length(static_cast<Index>(reevaluations_.size()), n), Vector(n));
  for (Vector& x : reevaluations_) archive.fixed(x), archive.require(all_finite(x));
  archive(repeats_, lowest_repeats_, lowest_level_);
  for (Count* count : {&outliers_, &recoveries_, &relapses_})
    archive.bounded(*count, 0, kMostCount);
  archive.bounded(unresolved_, 0, kMostCount);
  if (archive.version() >= 3) archive(stated_);
}

}  // namespace pydfo::detail::automatic
