#include "auto/evidence.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::automatic {
namespace {

// Two values of one point disagree beyond this many deviations of the noise.
constexpr double kAgreement = 8;
// Of three values that all disagree, one is an outlier if it is this many times farther out.
constexpr double kOddOneOut = 50;
// After this many failures that repeated themselves, and none that did not, a failure is believed.
constexpr Count kRelapsesToBelieve = 3;
// Waiting retrials beyond this many are dropped: nobody is answering them.
constexpr std::size_t kMostRetrials = 64;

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
  archive(value, count, rival, on_trial, doubt, worth);
  archive.require(value > -kInfinity && count >= 1 && doubt >= 0 && worth >= 0);
  for (double entry : x) archive.require(std::isfinite(entry));
}

const Site* Evidence::find(const Vector& x) const { return site_at(sites_, x.data()); }

Randomness Evidence::randomness() const {
  if (repeats_.random()) return Randomness::random;
  const bool known = repeats_.freedom() > 0 || problem_.noise == 0.0;
  return known ? Randomness::repeatable : Randomness::unknown;
}

double Evidence::noise(double level) const {
  return problem_.noise > 0.0 ? *problem_.noise : repeats_.at(level);
}

bool Evidence::agree(double a, double b) const {
  return std::abs(a - b) <= kAgreement * noise(std::min(std::abs(a), std::abs(b)));
}

Evidence::Ruling Evidence::record(const double* x, double value, bool implausible) {
  Site* site = site_at(sites_, x);
  if (value == kFailed) return record_failure(site, x);
  if (site && site->value != kFailed) return record_repeat(*site, value);
  if (site) {
    ++recoveries_;
  } else {
    site = &sites_.emplace_back(Site{Vector(x, x + problem_.n)});
  }
  site->value = value, site->count = 1, site->on_trial = implausible;
  return implausible ? withhold(*site) : Ruling::accepted;
}

Evidence::Ruling Evidence::record_failure(Site* site, const double* x) {
  if (site && site->value != kFailed) {
    ++recoveries_;
    return site->on_trial || !std::isnan(site->rival) ? withhold(*site) : Ruling::withheld;
  }
  if (site) {
    ++site->count;
    if (fails_by_chance() && site->count < 3) return withhold(*site);
    ++relapses_;
    site->on_trial = false;
    return Ruling::accepted;
  }
  Site& failed = sites_.emplace_back(Site{Vector(x, x + problem_.n)});
  failed.on_trial = fails_by_chance() || relapses_ < kRelapsesToBelieve;
  return failed.on_trial ? withhold(failed) : Ruling::accepted;
}

Evidence::Ruling Evidence::record_repeat(Site& site, double value) {
  if (agree(site.value, value)) {
    outliers_ += !std::isnan(site.rival) && !agree(site.rival, value);
    merge(site, value);
    return Ruling::accepted;
  }
  if (!std::isnan(site.rival)) return settle_dispute(site, value);
  site.rival = value;
  return withhold(site);
}

Evidence::Ruling Evidence::settle_dispute(Site& site, double value) {
  const double to_site = std::abs(value - site.value), to_rival = std::abs(value - site.rival);
  if (agree(site.rival, value) || to_site > kOddOneOut * to_rival) {
    ++outliers_;
    site.value = site.rival, site.count = 1, site.doubt = 0;
  } else if (to_rival <= kOddOneOut * to_site) {
    merge(site, site.rival);  // The noise is larger than it seemed.
  }
  merge(site, value);
  return Ruling::overruled;
}

Evidence::Ruling Evidence::withhold(const Site& site) {
  if (retrials_.size() < kMostRetrials) retrials_.push_back(site.x);
  return Ruling::withheld;
}

// The innovations of a running mean are independent, so that each is worth one pair of repeats.
void Evidence::merge(Site& site, double value) {
  const double innovation = value - site.value, share = 1 / ++site.count;
  site.value += share * innovation;
  repeats_.add_group(site.value, std::abs(innovation) * std::sqrt(1 - share), 2);
  site.rival = kNaN, site.on_trial = false;
}

std::optional<Vector> Evidence::next_retrial() {
  if (retrials_.empty()) return std::nullopt;
  Vector x = std::move(retrials_.back());
  retrials_.pop_back();
  return x;
}

void Evidence::serialize(Archive& archive) {
  const Index n = problem_.n;
  sites_.resize(archive.length(static_cast<Index>(sites_.size()), n), Site{Vector(n)});
  for (Site& site : sites_) archive(site);
  retrials_.resize(archive.length(static_cast<Index>(retrials_.size()), n), Vector(n));
  for (Vector& x : retrials_) archive.fixed(x);
  archive(repeats_);
  for (Count* count : {&outliers_, &recoveries_, &relapses_})
    archive.bounded(*count, 0, kUnlimited / 8);
}

}  // namespace pydfo::detail::automatic
