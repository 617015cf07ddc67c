#include "driver/verdict/leg.hpp"

#include <algorithm>
#include <cmath>

#include "method/adapter.hpp"
#include "method/factory.hpp"
#include "method/feasible_set.hpp"
#include "methods/average/sample_average.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A variable that may be zero is searched down to this share of its start, and one with no upper
// bound up to its inverse.
constexpr double kLeastShare = 1e-30;

// Stands in for the method when the bounds fix every variable.
struct NothingToMove final : Method {
  PointSet ask(Demand) override { return {}; }
  void tell(const Evaluations&) override {}
  void estimate(Estimate&) const override {}
  void serialize(Archive&) override {}
  std::string snapshot_version() const override { return "nothing to move"; }
};

}  // namespace

Leg::Leg(const MethodSettings& settings, const Problem& problem)
    : settings_(settings), problem_(problem) {
  inner_.opening.repeats.reserve(Replicates::kTelling);
  point_.reserve(problem.n);
  reset();
}

void Leg::reset() {
  inner_ = problem_;
  inner_.logarithmic.assign(problem_.n, false);
  // A map draws no random numbers, and its runs must be repeatable with any kind of leg.
  if (std::holds_alternative<NonCommutative>(settings_)) inner_.seed = 0;
  for (Vector* column : {&inner_.opening.lengths, &inner_.opening.slopes, &inner_.opening.bends}) {
    column->resize(problem_.n);
  }
  start(Kind::chosen);
}

Index Leg::usual_set_size() const {
  Index most = 1;
  for (const auto& method : methods_) most = std::max(most, method ? method->usual_set_size() : 1);
  return most;
}

std::unique_ptr<Method> Leg::make(Kind kind) const {
  if (problem_.n == 0) return std::make_unique<NothingToMove>();
  if (kind == Kind::surface) return std::make_unique<surface::Search>(inner_);
  if (kind == Kind::average) {
    const LBFGS* own = std::get_if<LBFGS>(&settings_);
    return std::make_unique<Adapter>(inner_,
                                     std::make_unique<SampleAverage>(own ? *own : LBFGS{}, inner_));
  }
  if (kind == Kind::population) {
    BarycenterSearch once;
    once.restarts = 0;
    return make_method(once, inner_);
  }
  if (problem_.constraints && std::holds_alternative<Auto>(settings_)) {
    return composite::make_constrained_search(inner_);
  }
  return std::visit([&](const auto& chosen) { return make_method(chosen, inner_); }, settings_);
}

void Leg::reserve() {
  if (is_composite()) return;  // It allocates as it goes.
  for (Kind kind : {Kind::population, Kind::surface}) {
    auto& method = methods_[static_cast<int>(kind)];
    if (!method && problem_.n <= surface::kMostVariables) method = make(kind);
  }
  const bool large = problem_.n > surface::kMostVariables && !populous();
  set_.reserve((large ? 1 : usual_set_size()) * problem_.n);
}

// A logarithm is measured from the run's x0.
double Leg::inward(Index i, double x) const {
  if (!logarithmic(i)) return x;
  return std::log(std::clamp(x / problem_.x0[i], kLeastShare, 1 / kLeastShare));
}

double Leg::outward(Index i, double u) const {
  if (!logarithmic(i)) return u;
  if (u <= inner_.lower[i] && problem_.lower[i] >= 0) return problem_.lower[i];
  if (u >= inner_.upper[i] && problem_.upper[i] < kInfinity) return problem_.upper[i];
  return std::clamp(problem_.x0[i] * std::exp(u), problem_.lower[i], problem_.upper[i]);
}

bool Leg::may_warp(Index i, Kind kind) const {
  if (!problem_.constraints || !problem_.constraints->involves(i)) return true;
  return kind != Kind::chosen && !fits() && !problem_.constraints->is_whole(i);
}

void Leg::describe(Index i, double x, double scale, bool logarithmic) {
  inner_.opening.repeats.clear();
  inner_.logarithmic[i] = logarithmic;
  inner_.x0[i] = inward(i, x);
  inner_.lower[i] = inward(i, problem_.lower[i]), inner_.upper[i] = inward(i, problem_.upper[i]);
  if (logarithmic) scale = std::log1p(scale / x);
  if (!std::isfinite(scale)) scale = problem_.scale[i];
  inner_.scale[i] = std::max(std::min(scale, (inner_.upper[i] - inner_.lower[i]) / 4),
                             std::numeric_limits<double>::denorm_min());
}

void Leg::describe_opening(const Survey& survey, const ScaleSearch& search, double noise) {
  Opening& opening = inner_.opening;
  const Survey::Site& centre = survey.site(Survey::centre);
  const Replicates repeats = centre.values.without_glitches();
  opening.repeats.assign(repeats.first().begin(), repeats.first().end());
  opening.level = repeats.mean(), opening.noise = noise;
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre.x[i], length = search.length(i);
    opening.lengths[i] = logarithmic(i) ? std::log1p(length / x) : length;
    const auto place = [&](Index probe) {
      return (inward(i, survey.coordinate(i, probe)) - inward(i, x)) / opening.lengths[i];
    };
    const Survey::Response response = survey.response(i, place(0), place(1));
    opening.slopes[i] = response.slope, opening.bends[i] = response.bend;
  }
}

void Leg::start(Kind kind) {
  kind_ = kind;
  set_.clear(), late_.clear();
  const Kind maker = kind == Kind::deaf ? Kind::population : kind;
  for (Index i = 0; i < problem_.n; ++i) {
    if (!logarithmic(i) || may_warp(i, kind)) continue;
    const double x = outward(i, inner_.x0[i]);
    describe(i, x, scale(i, x), false);
  }
  warped_ = std::count(inner_.logarithmic.begin(), inner_.logarithmic.end(), true) > 0;
  if (problem_.constraints) {
    inner_.constraints = warped_ ? problem_.constraints->within(inner_) : problem_.constraints;
    warped_ |= kind != Kind::chosen;
  }
  std::unique_ptr<Method>& method = methods_[static_cast<int>(maker)];
  inner_.scale_given = problem_.scale_given || maker == Kind::population;
  inner_.noise = kind == Kind::deaf ? 0 : problem_.noise;
  if (kind == Kind::average) inner_.noise.reset();
  if (!method || !method->restart()) method = make(maker);
  if (fits() && kind != Kind::chosen) methods_[0] = make(Kind::chosen);
  method_ = method.get();
  method_->iterations = 0, method_->status = problem_.n == 0 ? Status::converged : Status::running;
}

Index Leg::translate(const double* x, double* u, Index from) const {
  const Index n = problem_.n;
  for (Index passed = 0; passed < length(late_); passed += 2 * n) {
    const Index place = (from + passed) % length(late_);
    if (!std::equal(x, x + n, &late_[place])) continue;
    std::copy_n(&late_[place + n], n, u);
    return place;
  }
  for (Index i = 0; i < n; ++i) u[i] = inward(i, x[i]);
  return -1;
}

PointSet Leg::ask_warped(Demand demand) {
  const Index n = problem_.n;
  Vector still_late;
  if (demand.pending) {
    pending_ = *demand.pending;
    for (Index k = 0, place = 0; k < pending_.rows(); ++k) {
      place = translate(demand.pending->row(k).data(), &pending_(k, 0), std::max<Index>(place, 0));
      if (place >= 0) still_late.insert(still_late.end(), &late_[place], &late_[place] + 2 * n);
    }
    demand.pending = &pending_;
  }
  late_ = std::move(still_late);
  const PointSet set = method_->ask(demand);
  set_.assign(set.points, set.points ? set.points + set.size * n : nullptr);
  return {set.size};
}

const double* Leg::point(Index k) {
  const bool stored = warped_ && k * problem_.n < length(set_);
  const double* u = stored ? &set_[k * problem_.n] : method_->point(k);
  if (!warped_ || !u) return u;
  point_.resize(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) point_[i] = outward(i, u[i]);
  if (kind_ != Kind::chosen) keep_feasible(problem_, point_);
  return point_.data();
}

void Leg::keep_late(const Evaluations& set) {
  const Index n = problem_.n;
  for (Index k = 0; k < set.size() && k * n < length(set_); ++k) {
    if (!std::isnan(set.values()[k])) continue;
    const double* x = point(k);
    late_.insert(late_.end(), x, x + n);
    late_.insert(late_.end(), &set_[k * n], &set_[k * n] + n);
  }
  set_.clear();
}

void Leg::learn(const double* x, const Evaluation& evaluation) {
  if (!warped_) return method_->learn(x, evaluation);
  point_.resize(problem_.n);
  translate(x, point_.data(), 0);
  method_->learn(point_.data(), evaluation);
}

void Leg::inform_chosen(const double* x, const Evaluation& evaluation) {
  if (is_modelled()) chosen().learn(inward(x).data(), evaluation);
}

Vector Leg::inward(const double* x) const {
  Vector u(problem_.n);
  for (Index i = 0; i < problem_.n; ++i) u[i] = inward(i, x[i]);
  return u;
}

void Leg::measure(const Vector& x, composite::Measured& measured) const {
  if (is_modelled()) modeller().measure(inward(x.data()), measured);
}

std::optional<composite::Linearisation> Leg::linearise(const Vector& x) const {
  if (!fits()) return {};
  const Vector u = inward(x.data());
  std::optional<composite::Linearisation> linear = modeller().linearise(u);
  for (Index i = 0; linear && i < problem_.n; ++i) {
    if (!logarithmic(i)) continue;
    const double stretch = problem_.x0[i] * std::exp(u[i]);
    linear->jacobian.col(i) /= stretch;
    linear->covariance.col(i) /= stretch, linear->covariance.row(i) /= stretch;
  }
  return linear;
}

void Leg::estimate(Estimate& estimate) const {
  estimate.x = inner_.x0;
  method_->estimate(estimate);
  for (Index i = 0; i < problem_.n && warped_; ++i) {
    if (!logarithmic(i)) continue;
    estimate.x[i] = outward(i, estimate.x[i]);
    // So that two errors reach as far up as they do on the log scale.
    estimate.x_error[i] = estimate.x[i] * std::expm1(2 * estimate.x_error[i]) / 2;
  }
  if (kind_ != Kind::chosen) keep_feasible(problem_, estimate.x);
}

void Leg::recall(Samples& samples) const {
  Samples inner(problem_.n);
  (fits() ? chosen() : *method_).recall(inner);
  Vector x(problem_.n);
  for (Index k = 0; k < inner.size(); ++k) {
    for (Index i = 0; i < problem_.n; ++i) x[i] = outward(i, inner.point(k)[i]);
    if (kind_ != Kind::chosen) keep_feasible(problem_, x);
    samples.add(x.data(), inner.evaluation(k));
  }
}

void Leg::serialize(Archive& archive) {
  archive.bounded(kind_, Kind::chosen, Kind::deaf);
  Opening& opening = inner_.opening;
  archive.fixed(inner_.x0, inner_.scale);
  archive.resizable(opening.repeats);
  if (opening.known()) {
    archive(opening.level, opening.noise);
    archive.fixed(opening.lengths, opening.slopes, opening.bends);
    archive.require(all_finite(opening.repeats) && all_finite(opening.lengths));
  }
  for (Index i = 0; i < problem_.n; ++i) {
    archive.bounded(inner_.logarithmic[i], 0, 1);
    archive.require(!logarithmic(i) || problem_.x0[i] > 0);
    inner_.lower[i] = inward(i, problem_.lower[i]), inner_.upper[i] = inward(i, problem_.upper[i]);
    archive.require(inner_.lower[i] <= inner_.x0[i] && inner_.x0[i] <= inner_.upper[i] &&
                    inner_.scale[i] > 0);
  }
  archive.require(all_finite(inner_.x0) && all_finite(inner_.scale) &&
                  (kind_ == Kind::average
                       ? problem_.seeded && problem_.n > 0
                       : kind_ == Kind::chosen || problem_.n <= surface::kMostVariables));
  if (is_composite()) archive(inner_.random);
  if (archive.loading()) start(kind_);
  if (fits() && kind_ != Kind::chosen) archive(chosen());
  for (Vector* points : {&set_, &late_}) archive.resizable(*points);
  archive.require(problem_.n == 0 ? set_.empty() && late_.empty()
                                  : length(set_) % problem_.n == 0 && all_finite(late_) &&
                                        length(late_) % (2 * problem_.n) == 0);
  archive(*method_, method_->iterations);
  archive.bounded(method_->status, 0, Status::running);
}

}  // namespace pydfo::detail
