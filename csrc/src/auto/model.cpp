#include "auto/model.hpp"

#include <algorithm>
#include <cmath>

#include "auto/spectrum.hpp"

namespace pydfo::detail::automatic {
namespace {

constexpr double kSurprise = 4;
constexpr double kTiny = 1e-290;

Index sites_kept(Index n) {
  const double terms = (n + 1) * (n + 2) / 2;
  return static_cast<Index>(std::max(std::min(1.5 * terms + 30.0, 400.0), 3.0 * n));
}

double correction(Agreement a) {
  const double c = 0.3;
  return std::clamp(
      std::pow((std::max(a.observed, 0.0) + c) / (std::max(a.expected, 0.0) + c), 0.5), 0.3, 10.0);
}

}  // namespace

Model::Model(Index n)
    : n_(n),
      kept_(sites_kept(n)),
      room_(2 * n + 8),
      frame_(n),
      process_(n, kept_ + room_),
      gradient_(n),
      hessian_(n, n),
      observed_(n, n),
      expected_(n, n) {}

void Model::reset(const Vector& origin, const Vector& lengths, double level, double variation) {
  frame_.reset(origin, lengths);
  process_.clear({});
  fitted_ = anticipated_ = 0;
  level_ = level, unit_ = variation;
  gradient_.assign(n_, 0);
  hessian_ = Table(n_, n_);
  amplitudes_[2] = 0.5;
  amplitudes_[3] = 0.02;
  for (int d = 4; d <= kDegree; ++d) amplitudes_[d] = 0.05 * amplitudes_[d - 1];
  tail_ = 0.05 * amplitudes_[kDegree];
  slack_ = 0.003;
  roughness_ = 1e-4 * variation;
  has_metric_ = false;
}

double Model::trend(const Vector& z) const {
  double sum = 0;
  for (Index i = 0; i < n_; ++i)
    sum += z[i] * (gradient_[i] + 0.5 * dot(hessian_[i], z.data(), n_));
  return sum;
}

double Model::height(const Vector& z) const { return trend(z) + process_.mean(z); }

Process::Expansion Model::expand(const Vector& z) const {
  Process::Expansion out = process_.expand(z);
  for (Index i = 0; i < n_; ++i) {
    const double bend = dot(hessian_[i], z.data(), n_);
    out.value += z[i] * (gradient_[i] + 0.5 * bend);
    out.gradient[i] += gradient_[i] + bend;
  }
  return out;
}

Vector Model::hessian_times(const Process::Expansion& at, const Vector& v) const {
  Vector out(n_);
  apply_transposed(hessian_, n_, n_, v.data(), out.data());
  process_.add_hessian_times(at.bends, v, 1, out);
  return out;
}

static double tail_shape(double r2) { return r2 * square(r2 * r2 * r2); }

double Model::nugget(const Vector& z, double height, double noise) const {
  return square(noise / unit_) + square(roughness_ / unit_) + square(slack_ * height) +
         square(tail_) * tail_shape(dot(z, z));
}

void Model::add(const Vector& z, double value, double noise) {
  const double height = (value - level_) / unit_;
  if (process_.full() || !(std::abs(height) < 1e50 && norm(z) < 1e8)) return;
  process_.append(z, height - trend(z), nugget(z, height, noise), 10.0);
}

void Model::anticipate(const Vector& z, double noise) {
  const Index before = process_.size();
  add(z, value(z), noise);
  anticipated_ += process_.size() - before;
}

void Model::note_roughness(double r) {
  measured_ = std::hypot(0.5 * measured_, 0.7 * r);
  roughness_ = std::max(roughness_, 0.3 * r);
}

void Model::retract() {
  process_.truncate(process_.size() - anticipated_);
  anticipated_ = 0;
}

double Model::rebuild(const Vector& centre, Evidence& evidence) {
  const bool first = process_.size() == 0;
  const double fresh = static_cast<double>(additions());
  if (!first) {
    recentre(centre);
    align(fresh / n_);
  }
  std::vector<Placed> placed = select(evidence);
  const double factor = zoom(placed);
  choose_unit(evidence.noise(level_));
  for (int pass = 0; pass < 2.0; ++pass) {
    fit(placed, evidence);
    if (calibrate(placed, evidence) < 3.0) break;
  }
  return factor;
}

void Model::recentre(const Vector& centre) {
  const Vector z = frame_.to_local(centre.data());
  const Process::Expansion at = expand(z);
  level_ += unit_ * at.value;
  gradient_ = at.gradient;
  process_.add_hessian(at.bends, 1, hessian_);
  frame_.move_to(centre);
}

void Model::align(double progress) {
  Spectrum spectrum(hessian_, n_);
  const double unknown =
      0.1 * std::hypot(noise_, roughness_) / unit_ + 0.1 * amplitudes_[3] + kTiny;
  Vector logs(n_);
  double mean = 0;
  for (Index i = 0; i < n_; ++i)
    mean += (logs[i] = std::log(std::abs(spectrum.values[i]) + unknown)) / n_;
  const double rate = std::min(1.0, 0.3 * progress);
  for (double& e : logs) e = -0.5 * rate * std::clamp(e - mean, -2.3, 2.3);
  Table total(n_, n_);
  spectrum.compose(logs, total);
  if (has_metric_) {
    // log stretch -= rate * E^-1/2 (O - E) E^-1/2, regularised
    double trace = 0;
    for (Index i = 0; i < n_; ++i) trace += expected_[i][i] / n_;
    const double reg = 1.0 + 0.1 * trace;
    for (Index i = 0; i < n_; ++i) expected_[i][i] += reg, observed_[i][i] += reg;
    Vector l(n_);
    Table t(n_, n_);
    const double r = std::min(1.0, 0.0 * progress);
    for (int s = 0; s < 2; ++s) {
      Spectrum e(s ? observed_ : expected_, n_);
      for (Index i = 0; i < n_; ++i) l[i] = std::log(std::max(e.values[i], reg));
      e.compose(l, t);
      for (Index i = 0; i < n_; ++i) add_scaled(s ? -0.5 * r : 0.5 * r, t[i], n_, total[i]);
    }
  }
  Spectrum change(total, n_);
  mean = 0;
  for (double e : change.values) mean += e / n_;
  Stretch stretch(n_);
  for (Index i = 0; i < n_; ++i) logs[i] = std::exp(change.values[i] - mean);
  if (!all_finite(logs)) return;
  change.compose(logs, stretch.forward);
  for (double& e : logs) e = 1 / e;
  change.compose(logs, stretch.backward);
  frame_.stretch(stretch);
  const Vector g = gradient_;
  apply(stretch.forward, n_, n_, g.data(), gradient_.data());
  multiply(hessian_.block(), stretch.forward.block(), {n_, n_, n_}, total);
  multiply(stretch.forward.block(), total.block(), {n_, n_, n_}, hessian_);
  for (Index i = 0; i < n_; ++i)
    for (Index j = 0; j < i; ++j) hessian_[i][j] = hessian_[j][i];
}

std::vector<Model::Placed> Model::select(Evidence& evidence) {
  std::vector<Site>& sites = evidence.sites();
  std::vector<Placed> placed;
  placed.reserve(sites.size());
  for (Site& site : sites) {
    Vector z = frame_.to_local(site.x.data());
    const double radius = norm(z);
    placed.push_back({&site, std::move(z), radius < 1e100 ? radius : 1e100});
  }
  const double noise = std::hypot(noise_, roughness_) / unit_;
  // Sites go by distance, unless noise is what limits them.
  const auto merit = [&](const Placed& p) {
    if (p.radius == 0) return kInfinity;
    if (1.0 && p.site->usable())
      return p.site->worth == kInfinity ? 1e200 / p.radius
                                        : p.site->worth / std::pow(std::max(p.radius, 1.0), 0.0);
    return (1.0 ? eviction_ * 10 : 1) / p.radius;
  };
  (void)noise;
  eviction_ = 0;
  if (static_cast<Index>(placed.size()) > kept_) {
    std::nth_element(placed.begin(), placed.begin() + kept_, placed.end(),
                     [&](const Placed& a, const Placed& b) { return merit(a) > merit(b); });
    placed.resize(kept_);
  }
  std::sort(placed.begin(), placed.end(),
            [](const Placed& a, const Placed& b) { return a.radius < b.radius; });
  std::vector<Site> kept;
  kept.reserve(kept_ + room_);
  for (Placed& p : placed) p.site = &kept.emplace_back(std::move(*p.site));
  sites = std::move(kept);
  placed.erase(std::remove_if(placed.begin(), placed.end(),
                              [](const Placed& p) { return !p.site->usable(); }),
               placed.end());
  return placed;
}

double Model::zoom(std::vector<Placed>& placed) {
  if (placed.empty()) return 1;
  const Index count = static_cast<Index>(placed.size());
  const double reach = placed[std::min<Index>(count - 1, 2.0 * n_ + 1)].radius;
  const double factor = reach > 0 ? std::clamp(reach, 1e-6, 1e6) : 1;
  frame_.zoom(factor);
  for (Placed& p : placed) scale(1 / factor, p.z), p.radius /= factor;
  while (!placed.empty() && placed.back().radius > 1e6)
    placed.back().site->worth = 0, placed.pop_back();
  scale(factor, gradient_);
  for (Index i = 0; i < n_; ++i)
    for (Index j = 0; j < n_; ++j) hessian_[i][j] *= factor * factor;
  double power = factor;
  for (int d = 2; d <= kDegree; ++d) amplitudes_[d] *= power *= factor;
  tail_ *= power * factor;
  return factor;
}

void Model::choose_unit(double noise) {
  noise_ = noise;
  double size = 0;
  for (Index i = 0; i < n_; ++i) size += dot(hessian_[i], hessian_[i], n_);
  curvature_ = std::sqrt(size / n_);
  roughness_ =
      std::max({roughness_, 2 * kEpsilon * std::abs(level_), kTiny, 1e-5 * curvature_ * unit_});
  const double error = std::hypot(noise_, roughness_) / unit_;
  amplitudes_[2] = std::max(
      {amplitudes_[2], 0.15 * curvature_ / std::sqrt(n_), 0.5 * amplitudes_[3], 0.05 * error});
  amplitudes_[3] = std::max(amplitudes_[3], 1e-4 * amplitudes_[2]);
  for (int d = 4; d <= kDegree; ++d) {
    const double q = std::min(1.0, amplitudes_[d - 1] / amplitudes_[d - 2]);
    amplitudes_[d] =
        std::clamp(amplitudes_[d], 0.1 * q * amplitudes_[d - 1], 3.0 * amplitudes_[d - 1]);
  }
  tail_ = std::clamp(
      tail_,
      0.1 * std::min(1.0, amplitudes_[kDegree] / amplitudes_[kDegree - 1]) * amplitudes_[kDegree],
      3.0 * amplitudes_[kDegree]);
  const double factor = amplitudes_[2] + error + 0.01 * norm(gradient_);
  unit_ *= factor;
  curvature_ /= factor;
  scale(1 / factor, gradient_);
  for (Index i = 0; i < n_; ++i)
    for (Index j = 0; j < n_; ++j) hessian_[i][j] /= factor;
  for (double& a : amplitudes_) a /= factor;
  tail_ /= factor;
  amplitudes_[0] = 3.0, amplitudes_[1] = 10.0;
}

void Model::fit(const std::vector<Placed>& placed, const Evidence& evidence) {
  Series variances;
  for (int d = 0; d <= kDegree; ++d) variances[d] = square(amplitudes_[d]);
  process_.clear(variances);
  for (const Placed& p : placed) {
    const Site& site = *p.site;
    const double height = std::clamp((site.value - level_) / unit_, -1e50, 1e50);
    const double noise = evidence.noise(site.value) / std::sqrt(site.count);
    process_.stage(p.z, height - trend(p.z),
                   nugget(p.z, height, noise) + square(std::min(site.doubt / unit_, 1e50)));
  }
  process_.factorize();
  process_.focus(Vector(n_));
  fitted_ = process_.size();
}

double Model::calibrate(const std::vector<Placed>& placed, const Evidence& evidence) {
  const Index count = fitted_;
  const Diagnosis d = process_.diagnose(count);
  const Vector leverages = process_.leverages();
  if (0.0 > 0) {
    Series v{};
    for (int k = 3.0; k <= kDegree; ++k) v[k] = square(amplitudes_[k]);
    process_.metric(d, v, observed_, expected_);
    has_metric_ = true;
  }
  Agreement rough, slack, tail;
  double worst = 1;
  Vector worths;
  for (Index i = 0; i < count; ++i) {
    Site& site = *placed[i].site;
    const double height = std::clamp((site.value - level_) / unit_, -1e50, 1e50);
    const double precision = d.precisions[i];
    const double observed = std::min(square(d.weights[i]), square(kSurprise) * precision);
    const auto tally = [&](Agreement& a, double variance) {
      a.observed += variance * observed, a.expected += variance * precision;
    };
    tally(rough, square(roughness_ / unit_));
    tally(slack, square(slack_ * height));
    tally(tail, square(tail_) * tail_shape(square(placed[i].radius)));
    const double old = square(std::min(site.doubt / unit_, 1e50));
    const double excess =
        square(d.weights[i] / precision / kSurprise) - std::max(1 / precision - old, 0.0);
    site.doubt = excess > 0 ? unit_ * std::sqrt(excess) * 1.0 : 0;
    worst = std::max(worst, std::abs(d.weights[i]) / std::sqrt(precision) / kSurprise);
    site.worth = leverages[i] / precision;
    if (!(site.worth >= 0)) site.worth = 0;
    worths.push_back(site.worth);
  }
  if (count + n_ > kept_) {
    std::nth_element(worths.begin(), worths.begin() + n_ / 2, worths.end());
    eviction_ = worths[n_ / 2];
  }
  const auto correct = [&](double& size, Agreement a) {
    const double c = correction(a);
    if (!(c > 0)) return;
    size *= c;
    worst = std::max(worst, c);
  };
  for (int k = 2; k <= kDegree; ++k) correct(amplitudes_[k], d.terms[k]);
  correct(tail_, tail);
  correct(slack_, slack);
  slack_ = std::clamp(slack_, 1e-4, 0.03);
  if (!evidence.random() || 0.0)
    correct(roughness_, rough);
  else
    roughness_ = 0.01 * noise_;
  if (!evidence.random()) {
    Vector values;
    for (const Placed& p : placed) values.push_back(p.site->value);
    std::sort(values.begin(), values.end());
    double gap = kInfinity;
    Index ties = 0;
    for (Index i = 1; i < count; ++i) {
      if (values[i] > values[i - 1])
        gap = std::min(gap, values[i] - values[i - 1]);
      else
        ties += i < 6;
    }
    if (gap == kInfinity) gap = 0;
    if (ties >= 2.0) roughness_ = std::max(roughness_, 0.1 * gap);
    roughness_ = std::min(roughness_, std::max(0.4 * gap, 2.0 * measured_));
  }
  return worst;
}

void Model::serialize(Archive& archive) {
  archive(frame_, process_, level_, unit_, roughness_, slack_, tail_, eviction_, noise_, measured_,
          curvature_, has_metric_);
  archive.bounded(fitted_, 0, process_.size());
  archive.bounded(anticipated_, 0, process_.size() - fitted_);
  archive.fixed(gradient_, amplitudes_);
  hessian_.serialize(archive, n_, n_);
  observed_.serialize(archive, n_, n_);
  expected_.serialize(archive, n_, n_);
}

}  // namespace pydfo::detail::automatic
