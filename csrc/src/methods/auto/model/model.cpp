#include "methods/auto/model/model.hpp"

#include <algorithm>

#include "numerics/spectrum.hpp"

namespace pydfo::detail::automatic {
namespace {

// A value this many deviations from what the others imply gets an error that brings it back to so
// many. A new value is given more credit, since it may be the first sign that the model is wrong.
constexpr double kSurprise = 6;
constexpr double kFirstSurprise = 10;
// The share of the way to a round Hessian that the frame moves per n values. Faster follows a
// bending valley; slower does not chase the errors of the Hessian, which has n^2 / 2 entries to
// learn: hence the rate falls as 1 / n beyond kAgileDimension.
constexpr double kAlignmentRate = 0.2;
constexpr double kAgileDimension = 8;
constexpr double kMostAlignment = 0.8;
// The most that the logarithm of one curvature counts as differing from the mean.
constexpr double kMostLogCurvature = 2.3;
// Curvatures below these shares of a value's error, of the cubic terms and of the mean curvature
// cannot be told apart, and stretch the frame no further.
constexpr double kErrorCurvature = 0.2;
constexpr double kCubicCurvature = 0.2;
constexpr double kMeanCurvature = 0.1;
// All curvatures may change together by about this share between fits, as in a quartic bowl. The
// process alone would have to learn that for each direction.
constexpr double kCommonDrift = 0.3;
// The unit of normalised value covers this share of the slope, for a function with no curvature.
constexpr double kSlopeShare = 1e-6;
// Failed sites are remembered this many units of length from the centre.
constexpr double kFailureRange = 4;
// Roughness is at least and at most these shares of the step between values that are rounded, and
// otherwise at most kRoughnessMargin times what was measured. Left to the likelihood alone it
// would feed on the model's own error, and hide the very progress that would disprove it.
constexpr double kLeastStepShare = 0.1;
constexpr double kMostStepShare = 0.35;
constexpr double kRoughnessMargin = 2;
// A measurement this many times the unit is an outlier. One this many times below the earlier ones
// shows that those were the model's error.
constexpr double kWildRoughness = 10;
// A model that smooths keeps this much roughness beside its quadratic terms, so as to notice more.
constexpr double kLeastSmoothing = 0.1;
// Limits that keep every power in the covariance finite.
constexpr double kFarthest = 1e6, kHighest = 1e50, kLeastError = 1e-290;

// More sites see more of the higher terms, at a cost per evaluation of sites^3 / n.
Index sites_kept(Index n) {
  const Index coefficients = (n + 1) * (n + 2) / 2;  // Of a quadratic.
  const Index generous = 2 * coefficients + 36;      // While fits are cheap.
  const Index thrifty = std::clamp<Index>(coefficients + 30, 96, 192);
  return std::max(std::min(generous, thrifty), 3 * n);
}

}  // namespace

Model::Model(Index n, bool smooths)
    : n_(n),
      kept_(sites_kept(n)),
      room_(3 * n + 8),
      smooths_(smooths),
      frame_(n),
      trend_(n),
      process_(n, kept_ + room_) {}

void Model::reset(const Start& start) {
  frame_.reset(start.centre, start.lengths);
  trend_ = Trend(n_), prior_ = Prior();
  process_.clear({});
  fitted_ = anticipated_ = 0;
  level_ = start.level, unit_ = start.variation;
  measured_roughness_ = displaced_influence_ = kink_nugget_ = 0;
}

bool Model::sound() const {
  return fitted_ > 0 && std::isnormal(unit_) && std::isfinite(value(Vector(n_)));
}

double Model::normalise(double value) const {
  return std::clamp((value - level_) / unit_, -kHighest, kHighest);
}

GaussianProcess::Expansion Model::expand(const Vector& z) const {
  GaussianProcess::Expansion out = process_.expand(z);
  Vector turn(n_);
  apply_transposed(trend_.hessian, n_, n_, z.data(), turn.data());
  out.value += dot(trend_.gradient, z) + 0.5 * dot(turn, z);
  for (Index i = 0; i < n_; ++i) out.gradient[i] += trend_.gradient[i] + turn[i];
  return out;
}

Table Model::hessian(const GaussianProcess::Expansion& at) const {
  Table sum = trend_.hessian;
  process_.add_hessian(at, sum);
  return sum;
}

void Model::bend(const GaussianProcess::Expansion& at, const Vector& direction, Vector& out) const {
  apply_transposed(trend_.hessian, n_, n_, direction.data(), out.data());
  process_.add_bend(at, direction, out);
}

double Model::nugget(const Vector& z, double normalised, double noise) const {
  return square(noise / unit_) + square(kink_nugget_ / unit_) +
         prior_.nugget(dot(z, z), normalised).total();
}

void Model::add(const Vector& z, double value, double noise) {
  if (process_.full() || !(norm(z) < kFarthest)) return;
  const double normalised = normalise(value);
  process_.append(z, normalised - trend_(z), nugget(z, normalised, noise), kFirstSurprise);
}

void Model::anticipate(const Vector& z, double noise) {
  const Index before = process_.size();
  add(z, value(z), noise);
  anticipated_ += process_.size() - before;
}

void Model::retract() {
  process_.truncate(process_.size() - anticipated_);
  anticipated_ = 0;
}

void Model::measure_roughness(double discrepancy) {
  discrepancy = std::fmin(discrepancy, kWildRoughness * unit_);
  const double average = std::hypot(0.5 * measured_roughness_, std::sqrt(0.5) * discrepancy);
  measured_roughness_ = std::min(average, kWildRoughness * discrepancy);
  prior_.limit_roughness(0.3 * discrepancy / unit_, kInfinity);
}

double Model::rebuild(const Vector& centre, Observations& observations) {
  if (fitted_ > 0) {
    const double rounds = static_cast<double>(process_.size() - fitted_) / n_;
    const double rate = kAlignmentRate * rounds * std::min(1.0, kAgileDimension / n_);
    recentre(centre);
    align(std::min(rate, kMostAlignment), observations.noise(level_));
  }
  std::vector<Placed> placed = select(observations.sites());
  const double factor = zoom(placed);
  choose_unit(observations.noise(level_));
  fit(placed, observations);
  calibrate(placed);
  limit_roughness(observations);
  return factor;
}

// The posterior near the new centre becomes the trend, which so remembers the sites that are gone.
void Model::recentre(const Vector& centre) {
  const GaussianProcess::Expansion at = expand(frame_.to_local(centre.data()));
  level_ += unit_ * at.value;
  trend_.gradient = at.gradient;
  process_.add_hessian(at, trend_.hessian);
  frame_.move_to(centre);
}

// Stretches the frame by |H|^(-rate / 2), scaled to keep its volume.
void Model::align(double rate, double noise) {
  const Spectrum spectrum(trend_.hessian, n_);
  const double resolution =
      kErrorCurvature * std::hypot(noise / unit_, prior_.roughness(), kink_nugget_ / unit_) +
      kCubicCurvature * prior_.amplitude(3) + kMeanCurvature * trend_.curvature();
  const auto centred = [&](Vector& logs) {
    double mean = 0;
    for (double entry : logs) mean += entry / n_;
    for (double& entry : logs) entry -= mean;
  };
  Vector factors = spectrum.values;
  for (double& entry : factors) entry = std::log(std::abs(entry) + resolution);
  centred(factors);
  for (double& entry : factors) entry = std::clamp(entry, -kMostLogCurvature, kMostLogCurvature);
  centred(factors);
  for (double& entry : factors) entry = std::exp(-0.5 * rate * entry);
  if (!all_finite(factors)) return;

  // The new axes are the eigenvectors, so that the Hessian becomes diagonal.
  frame_.turn(spectrum.vectors, factors);
  const Vector gradient = trend_.gradient;
  trend_ = Trend(n_);
  apply_transposed(spectrum.vectors, n_, n_, gradient.data(), trend_.gradient.data());
  for (Index i = 0; i < n_; ++i) {
    trend_.gradient[i] *= factors[i];
    trend_.hessian[i][i] = spectrum.values[i] * square(factors[i]);
  }
}

// Keeps the sites of most influence, nearest first, and returns those that have a value.
std::vector<Model::Placed> Model::select(std::vector<Site>& sites) const {
  std::vector<Placed> placed;
  placed.reserve(sites.size());
  for (Site& site : sites) {
    Vector z = frame_.to_local(site.x.data());
    const double radius = std::fmin(norm(z), kHighest);
    placed.push_back({&site, std::move(z), radius, radius == 0 ? kInfinity : site.influence});
  }
  const auto nearer = [](const Placed& a, const Placed& b) { return a.radius < b.radius; };
  if (static_cast<Index>(placed.size()) > kept_) {
    std::sort(placed.begin(), placed.end(), nearer);
    Index failures = 0;
    for (Placed& p : placed) {
      if (p.site->usable()) continue;
      p.merit = p.radius < kFailureRange && ++failures < kept_ / 3 ? kInfinity : 0;
    }
    std::nth_element(placed.begin(), placed.begin() + kept_, placed.end(),
                     [&](const Placed& a, const Placed& b) {
                       return a.merit != b.merit ? a.merit > b.merit : nearer(a, b);
                     });
    placed.resize(kept_);
  }
  std::sort(placed.begin(), placed.end(), nearer);
  std::vector<Site> kept;
  kept.reserve(kept_ + room_);
  for (Placed& p : placed) p.site = &kept.emplace_back(std::move(*p.site));
  sites.swap(kept);
  const auto unusable = [](const Placed& p) { return !p.site->usable(); };
  placed.erase(std::remove_if(placed.begin(), placed.end(), unusable), placed.end());
  return placed;
}

// Makes the unit of length the radius that holds enough sites for a gradient and a diagonal.
double Model::zoom(std::vector<Placed>& placed) {
  if (placed.empty()) return 1;
  const double reach = placed[std::min<std::size_t>(placed.size() - 1, 2 * n_ + 1)].radius;
  const double factor = reach > 0 ? std::clamp(reach, 1 / kFarthest, kFarthest) : 1;
  frame_.zoom(factor);
  trend_.rescale(factor, 1), prior_.rescale(factor, 1);
  for (Placed& p : placed) scale(1 / factor, p.z), p.radius /= factor;
  for (; !placed.empty() && placed.back().radius > kFarthest; placed.pop_back()) {
    placed.back().site->influence = 0;
  }
  return factor;
}

// Makes the unit of normalised value about what the trend may be off by, one unit of length away.
void Model::choose_unit(double noise) {
  prior_.limit_roughness((2 * kEpsilon * std::abs(level_) + kLeastError) / unit_, kInfinity);
  const double error = std::hypot(noise / unit_, prior_.roughness(), kink_nugget_ / unit_);
  prior_.restrain(trend_.curvature(), error, n_);
  const double factor = prior_.amplitude(2) + error + kSlopeShare * norm(trend_.gradient);
  unit_ *= factor;
  trend_.rescale(1, factor), prior_.rescale(1, factor);
}

void Model::fit(const std::vector<Placed>& placed, const Observations& observations) {
  process_.clear(prior_.variances());
  Vector bends;
  bends.reserve(placed.size());
  for (const Placed& p : placed) {
    const Site& site = *p.site;
    const double normalised = normalise(site.value);
    const double outlier_nugget = std::min(site.outlier_nugget / unit_, kHighest);
    bends.push_back(0.5 * quadratic_form(trend_.hessian, p.z));
    const double expected = dot(trend_.gradient, p.z) + bends.back();
    const double noise = observations.noise_of(site, level_ + unit_ * expected);
    process_.stage(p.z, normalised - expected,
                   nugget(p.z, normalised, noise) + square(outlier_nugget));
  }
  process_.factorize();
  trend_.hessian.scale(1 + process_.extract(bends, kCommonDrift));
  process_.focus(Vector(n_));
  fitted_ = process_.size(), anticipated_ = 0;
}

// Corrects the prior for the next fit, and rates each site by what leaving it out would change.
// The formulas for that are in Rasmussen and Williams, "Gaussian Processes for Machine Learning".
void Model::calibrate(const std::vector<Placed>& placed) {
  const Diagnosis diagnosis = process_.diagnose();
  Prior::Agreements agreements{diagnosis.terms, {}, {}, {}};
  Vector influences(fitted_);
  for (Index i = 0; i < fitted_; ++i) {
    Site& site = *placed[i].site;
    const double weight = diagnosis.weights[i], precision = diagnosis.precisions[i];
    const double observed = std::min(square(weight), square(kSurprise) * precision);
    const auto tally = [&](Agreement& agreement, double variance) {
      agreement.observed += variance * observed, agreement.expected += variance * precision;
    };
    const Prior::Nugget nugget = prior_.nugget(square(placed[i].radius), normalise(site.value));
    tally(agreements.roughness, nugget.roughness);
    tally(agreements.relative, nugget.relative);
    tally(agreements.tail, nugget.tail);

    const double usual = std::max(1 / precision - square(site.outlier_nugget / unit_), 0.0);
    const double excess = square(weight / precision / kSurprise) - usual;
    site.outlier_nugget = excess > 0 ? std::abs(unit_) * std::sqrt(excess) : 0;
    site.influence = influences[i] = std::fmax(diagnosis.leverages[i] / precision, 0);
  }
  prior_.calibrate(agreements);
  displaced_influence_ = 0;
  if (fitted_ + n_ > kept_) {
    std::nth_element(influences.begin(), influences.begin() + n_ / 2, influences.end());
    displaced_influence_ = influences[n_ / 2];
  }
}

void Model::limit_roughness(const Observations& observations) {
  if (smooths_) return prior_.limit_roughness(kLeastSmoothing * prior_.amplitude(2), kInfinity);
  if (observations.random()) return prior_.limit_roughness(0, 0);
  const Observations::Rounding rounding = observations.rounding();
  const double most =
      std::max({kMostStepShare * rounding.step, kRoughnessMargin * measured_roughness_});
  prior_.limit_roughness(rounding.evident ? kLeastStepShare * rounding.step / unit_ : 0,
                         most / unit_);
}

void Model::serialize(Archive& archive) {
  archive(frame_, trend_, prior_, process_, level_, unit_, measured_roughness_,
          displaced_influence_);
  archive.bounded(fitted_, 0, process_.size());
  archive(kink_nugget_);
}

}  // namespace pydfo::detail::automatic
