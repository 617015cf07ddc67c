#include "methods/surface/search.hpp"

#include <algorithm>

#include "method/feasible_set.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::surface {
namespace {

// A budget is spent in this many generations, and as many are remembered.
constexpr double kGenerations = 30;
constexpr Index kLargestGeneration = 160;
// With shared seeds a generation is two blocks, or this share of the evaluations so far.
constexpr double kSeededGeneration = 0.04;
// Distances are in radii, which is sqrt(n) in z. A sample's relevance fades at kReach, and a step
// is no longer than kLongestStep.
constexpr double kReach = 1.6, kSeededReach = 1.3;
constexpr double kLongestStep = 1.5;
constexpr double kIrrelevant = 1e-3;
// With shared seeds, samples from before this share of the search fade too. They would hold the
// centre back in a flat valley.
constexpr double kRecent = 0.7;
// A step assumes a curvature of at least this many of its standard errors.
constexpr double kCaution = 1.5;
// The curvature aimed at, in noise / (n samples)^(1/3). More gives less variance and more bias.
constexpr double kSignal = 2.5, kSeededSignal = 3;
// The share of the remaining budget that is expected to be spent nearby.
constexpr double kForesight = 0.3;
// A squared slope counts as this much squared curvature.
constexpr double kSlopeAsSignal = 0.3;
// An axis changes by this power of its signal's shortfall, within these factors.
constexpr double kPace = 0.35;
constexpr double kShrink = 0.7;
constexpr double kGrow = 1.3;
// An axis also grows when a sure step along it is longer than this.
constexpr double kTravel = 0.7;
// No radius exceeds this many scales, or the way from the start.
constexpr double kWidest = 5;
constexpr double kWidestLog = 0.8;
// That of a whole variable must reach its neighbours.
constexpr double kLeastWhole = 0.6;
// With no budget, the search ends at a shortfall below both these shares of gain and noise, or
// gives up after so many evaluations per variable.
constexpr double kShareOfGain = 0.02;
constexpr double kShareOfNoise = 0.2;
constexpr Count kPatience = 1000;
// The noise is at most this multiple of what repeats show, among which count so many imagined
// pairs.
constexpr double kPure = 1.3, kImaginedPairs = 2;
// In standard errors: what is taken off a curvature before it vouches for the answer, and a signal
// that lets an axis shrink.
constexpr double kSure = 1.5, kSeen = 2;
// A heavy tail that was seen elsewhere counts for as much as this many samples.
constexpr double kTailSamples = 20;
// The bias of the answer, in radii.
constexpr double kBias = 0.2;

}  // namespace

Search::Search(const Problem& problem)
    : problem_(problem),
      n_(problem.n),
      largest_generation_(std::max(kLargestGeneration, 2 * (n_ + 3))),
      capacity_(static_cast<Index>(kGenerations) * largest_generation_),
      design_(problem),
      regression_(n_, capacity_),
      samples_(n_),
      times_(capacity_),
      solver_(n_ <= kMostCoupled ? n_ : 0) {
  samples_.reserve(capacity_), pure_error_.reserve(capacity_);
  asked_.reserve(largest_generation_ * n_);
  for (Vector* matrix : {&axes_, &inverse_, &directions_, &matrix_}) matrix->resize(n_ * n_);
  for (Vector* vector : {&curvatures_, &slopes_, &slope_variances_, &moves_, &change_, &z_}) {
    vector->resize(n_);
  }
  restart();
}

bool Search::restart() {
  design_.restart();
  samples_.truncate(0);
  spent_ = stored_ = generation_ = fresh_ = settled_ = 0;
  centre_ = answer_ = problem_.x0;
  answer_error_.assign(n_, kNaN);
  axes_.assign(n_ * n_, 0), inverse_.assign(n_ * n_, 0);
  for (Index i = 0; i < n_; ++i) {
    axes_[i * n_ + i] = problem_.scale[i], inverse_[i * n_ + i] = 1 / problem_.scale[i];
  }
  drifts_ = false, gain_before_ = tail_ = 0;
  level_ = noise_ = whole_noise_ = first_level_ = kNaN, drift_ = 0, shortfall_ = kInfinity;
  return true;
}

PointSet Search::ask(Demand demand) {
  remaining_ = demand.remaining;
  const double planned =
      static_cast<double>(remaining_ == kUnlimited ? 3 * spent_ : spent_ + remaining_);
  const double share = std::min(planned / kGenerations, static_cast<double>(largest_generation_));
  generation_ = 2 * std::max(n_ + 3, static_cast<Index>(share / 2));
  Index unit = demand.width, least = 2;
  if (problem_.seeded) {
    unit = design_.block_size(), least = demand.width;
    const double wanted = std::min(share, kSeededGeneration * static_cast<double>(spent_));
    generation_ = unit * std::max<Index>(2, static_cast<Index>(wanted) / unit);
  }
  const Index filled = (std::max(generation_ - fresh_, least) + unit - 1) / unit * unit;
  const Index count = static_cast<Index>(std::min<Count>(filled, remaining_));
  seeds_ = demand.seeds;
  design_.draw({centre_, axes_}, count, asked_);
  spent_ += count;
  return {count, asked_.data()};
}

Count Search::seed(Index k) const { return seeds_[design_.leader(k)]; }

void Search::tell(const Evaluations& set) {
  for (Index k = 0; k * n_ < length(asked_); ++k) {
    if (!std::isnan(set[k].value)) learn(&asked_[k * n_], set[k]);
  }
  if (fresh_ >= generation_) advance();
}

void Search::learn(const double* x, const Evaluation& evaluation) {
  const Index place = stored_ % capacity_;
  stored_ < capacity_ ? samples_.add(x, evaluation) : samples_.replace(place, x, evaluation);
  times_[place] = static_cast<double>(++stored_);
  ++fresh_;
}

void Search::whiten(const double* change, double* z) const {
  for (Index i = 0; i < n_; ++i) z[i] = dot(&inverse_[i * n_], change, n_);
}

void Search::advance() {
  fresh_ = 0;
  ++iterations;
  if (fit()) {
    decompose();
    step();
    assess();
    reshape();
  } else {
    const bool fails = samples_.value((stored_ - 1) % capacity_) == kFailed;
    const double factor = fails ? kShrink : kGrow;
    scale(factor, axes_), scale(1 / factor, inverse_);
  }
  confine();
  const double gain = this->gain();
  const double enough = std::max(
      std::min(kShareOfGain * std::max(gain, noise_ / 2), kShareOfNoise * noise_), 1e-12 * gain);
  settled_ = shortfall_ <= enough ? settled_ + 1 : 0;
  if (remaining_ == kUnlimited && (settled() || spent_ > kPatience * (n_ + 1))) {
    status = Status::noise_limited;
  }
}

double Search::relevance(Index sample, const double* z) const {
  const double reach = problem_.seeded ? kSeededReach : kReach;
  const double nearness = std::exp(-square(dot(z, z, n_) / n_ / square(reach)) / 2);
  if (!problem_.seeded) return nearness;
  return nearness * square(std::min(times_[sample] / stored_ / kRecent, 1.0));
}

bool Search::fit() {
  regression_.clear(), pure_error_.clear();
  for (Index k = 0; k < samples_.size(); ++k) {
    for (Index i = 0; i < n_; ++i) change_[i] = samples_.point(k)[i] - centre_[i];
    double* z = regression_.next_point();
    whiten(change_.data(), z);
    const double relevance = this->relevance(k, z);
    if (!(relevance > kIrrelevant)) continue;
    regression_.add(samples_.evaluation(k), times_[k] / stored_ - 1, relevance);
    pure_error_.add(k, relevance);
  }
  const double tail = tail_ * std::sqrt(kTailSamples / (kTailSamples + stored_));
  if (!regression_.fit({drifts_, tail})) return false;
  // What the fit misses is noise to it, but repeats tell the two apart, and so do stated errors.
  const auto [scatter, pairs] = problem_.seeded ? pure_error_.between_seeds(samples_)
                                                : pure_error_.in_pairs(samples_, drift_);
  const double missed = regression_.unit() * regression_.noise();
  noise_ = std::min(missed, kPure * std::hypot(scatter, std::sqrt(kImaginedPairs) * missed) /
                                std::sqrt(pairs + kImaginedPairs));
  noise_ = std::max(std::fmin(noise_, kPure * regression_.stated_noise()), tail);
  whole_noise_ = std::hypot(noise_, regression_.unit() * regression_.offset_deviation());
  return true;
}

void Search::decompose() {
  std::fill(directions_.begin(), directions_.end(), 0.0);
  for (Index j = 0; j < n_; ++j)
    directions_[j * n_ + j] = 1, curvatures_[j] = regression_.curvature(j, j);
  if (n_ <= kMostCoupled) {
    Eigen::Map<MatrixXd> hessian(matrix_.data(), n_, n_);
    for (Index i = 0; i < n_; ++i) {
      for (Index j = 0; j < n_; ++j) hessian(i, j) = regression_.curvature(i, j);
    }
    if (solver_.compute(hessian)) {
      std::copy_n(solver_.values.data(), n_, curvatures_.begin());
      std::copy_n(solver_.vectors.data(), n_ * n_, directions_.begin());
    }
  }
  significance_ = 0;
  for (Index j = 0; j < n_; ++j) {
    const double* v = &directions_[j * n_];
    slopes_[j] = slope_variances_[j] = 0;
    for (Index a = 0; a < n_; ++a) {
      slopes_[j] += v[a] * regression_.slope(a);
      for (Index b = 0; b < n_ && v[a] != 0; ++b) {
        slope_variances_[j] += v[a] * regression_.slope_covariance(a, b) * v[b];
      }
    }
    significance_ += square(slopes_[j]) / slope_variances_[j];
    // Row j of matrix_ takes a change of the point to a move along direction j.
    std::fill_n(&matrix_[j * n_], n_, 0.0);
    for (Index a = 0; a < n_; ++a) add_scaled(v[a], &inverse_[a * n_], n_, &matrix_[j * n_]);
  }
}

// Levenberg's damping keeps the step inside the region that the fit describes.
void Search::step() {
  const double least = kCaution * regression_.curvature_error();
  double damping = 0, average = 0;
  for (Index j = 0; j < n_; ++j) average += std::hypot(std::max(curvatures_[j], 0.0), least) / n_;
  for (int attempt = 0; attempt < 60; ++attempt) {
    bounded_step(damping);
    if (dot(moves_, moves_) <= square(kLongestStep) * n_) break;
    damping = std::max(2 * damping, 0.1 * average);
  }
  if (!all_finite(change_)) return void(moves_.assign(n_, 0));
  for (Index i = 0; i < n_; ++i) {
    centre_[i] = std::clamp(centre_[i] + change_[i], problem_.lower[i], problem_.upper[i]);
  }
}

// Sets change_ and moves_. Where the Newton step leaves the bounds, descends by coordinates.
void Search::bounded_step(double damping) {
  const double least = kCaution * regression_.curvature_error();
  const auto stiffness = [&](Index j) {
    return std::hypot(std::max(curvatures_[j], 0.0), least) + damping;
  };
  const auto confined = [&](Index i, double change) {
    return std::clamp(centre_[i] + change, problem_.lower[i], problem_.upper[i]) - centre_[i];
  };
  std::fill(z_.begin(), z_.end(), 0.0);
  for (Index j = 0; j < n_; ++j)
    add_scaled(-slopes_[j] / stiffness(j), &directions_[j * n_], n_, z_.data());
  bool blocked = false;
  for (Index i = 0; i < n_; ++i) {
    const double change = dot(&axes_[i * n_], z_.data(), n_), x = centre_[i] + change;
    blocked |= x < problem_.lower[i] || x > problem_.upper[i];
    change_[i] = confined(i, change);
  }
  for (Index j = 0; j < n_; ++j) moves_[j] = dot(&matrix_[j * n_], change_.data(), n_);
  for (Index j = 0; j < n_; ++j) z_[j] = stiffness(j);
  for (int sweep = 0; sweep < 20 && blocked; ++sweep) {
    for (Index i = 0; i < n_; ++i) {
      double slope = 0, curvature = 0;
      for (Index j = 0; j < n_; ++j) {
        slope += matrix_[j * n_ + i] * (slopes_[j] + z_[j] * moves_[j]);
        curvature += square(matrix_[j * n_ + i]) * z_[j];
      }
      const double change = confined(i, change_[i] - slope / curvature);
      for (Index j = 0; j < n_; ++j) moves_[j] += matrix_[j * n_ + i] * (change - change_[i]);
      change_[i] = change;
    }
  }
}

// What the fit says of the new centre.
void Search::assess() {
  const double unit = regression_.unit(), error = regression_.curvature_doubt();
  double fall = 0, shortfall = 0;
  for (Index j = 0; j < n_; ++j) {
    fall -= moves_[j] * (slopes_[j] + curvatures_[j] * moves_[j] / 2);
    z_[j] = slopes_[j] + curvatures_[j] * moves_[j];
  }
  // A slope that presses on a bound is no shortfall.
  for (Index i = 0; i < n_; ++i) {
    if (centre_[i] != problem_.lower[i] && centre_[i] != problem_.upper[i]) continue;
    double slope = 0;
    for (Index j = 0; j < n_; ++j) slope += matrix_[j * n_ + i] * z_[j];
    if ((slope > 0) != (centre_[i] == problem_.lower[i])) continue;
    for (Index j = 0; j < n_; ++j) z_[j] -= slope * dot(&axes_[i * n_], &directions_[j * n_], n_);
  }
  answer_error_.assign(n_, 0);
  for (Index j = 0; j < n_; ++j) {
    const double doubt = square(z_[j]) + slope_variances_[j];
    const double curvature =
        std::max(curvatures_[j] - kSure * error, std::sqrt(doubt) / (4 * kReach));
    shortfall += doubt / (2 * curvature);
    for (Index i = 0; i < n_; ++i) {
      const double reach = dot(&axes_[i * n_], &directions_[j * n_], n_);
      answer_error_[i] =
          std::hypot(answer_error_[i], reach * std::hypot(std::sqrt(doubt) / curvature, kBias));
    }
  }
  shortfall_ = unit * shortfall;
  const bool drifts = std::abs(regression_.drift()) > 4 * regression_.drift_error();
  drift_ = drifts ? unit * regression_.drift() / stored_ : 0;
  if (std::isnan(first_level_)) first_level_ = regression_.level();
  level_ = regression_.level() - unit * fall;
  // Once old samples are forgotten, the average of the centres knows more than the last.
  const double forgotten = static_cast<double>(std::max<Count>(stored_ - capacity_, 0));
  const double share = 1 / (1 + forgotten / (3 * generation_));
  for (Index i = 0; i < n_; ++i)
    answer_[i] = share == 1 ? centre_[i] : answer_[i] + share * (centre_[i] - answer_[i]);
}

void Search::reshape() {
  const double to_come = remaining_ == kUnlimited ? spent_ : std::min<Count>(remaining_, capacity_);
  const double samples = regression_.relevance() + kForesight * to_come;
  const double wanted = (problem_.seeded ? kSeededSignal : kSignal) * noise_ / regression_.unit() /
                        std::cbrt(n_ * samples);
  const double slope =
      kSlopeAsSignal * std::max(1 - n_ / significance_, 0.0) * dot(slopes_, slopes_) / n_;
  const double sureness = std::max(1 - 2 * n_ / significance_, 0.0);
  const double unseen = square(regression_.average_curvature_error());
  for (Index j = 0; j < n_; ++j) {
    const double signal = std::sqrt(square(curvatures_[j]) + slope + unseen);
    const double travel = sureness * std::sqrt((square(moves_[j]) + dot(moves_, moves_) / n_) / 2);
    const double factor = std::max({std::pow(wanted / signal, kPace), travel / kTravel,
                                    signal < kSeen * std::sqrt(unseen) ? 1.0 : 0.0});
    z_[j] = std::isfinite(factor) ? std::clamp(factor, kShrink, kGrow) : 1;
  }
  for (Index i = 0; i < n_; ++i) {
    for (Index j = 0; j < n_; ++j) {
      change_[j] = z_[j] * dot(&axes_[i * n_], &directions_[j * n_], n_);
      inverse_[j * n_ + i] = matrix_[j * n_ + i] / z_[j];
    }
    std::copy_n(change_.begin(), n_, &axes_[i * n_]);
  }
}

// Keeps each variable's radius inside its bounds, near its start, and above its rounding.
void Search::confine() {
  for (Index i = 0; i < n_; ++i) {
    double radius = 0;
    for (Index j = 0; j < n_; ++j) radius = std::hypot(radius, axes_[i * n_ + j]);
    double widest = std::max(kWidest * problem_.scale[i], std::abs(centre_[i] - problem_.x0[i]));
    if (problem_.logarithmic[i]) widest = kWidestLog;
    widest = std::min(widest, (problem_.upper[i] - problem_.lower[i]) / 3);
    const bool whole = problem_.constraints && problem_.constraints->is_whole(i);
    const double least = whole ? kLeastWhole : 1e-13 * (std::abs(centre_[i]) + problem_.scale[i]);
    const double factor = std::max(std::min(radius, widest), least) / radius;
    if (!std::isnormal(factor)) continue;
    for (Index j = 0; j < n_; ++j) axes_[i * n_ + j] *= factor, inverse_[j * n_ + i] /= factor;
  }
}

void Search::estimate(Estimate& estimate) const {
  estimate.x = answer_;
  estimate.x_error = answer_error_;
  estimate.fun = level_, estimate.noise = whole_noise_, estimate.drift = drift_;
  estimate.noise_freedom = static_cast<double>(stored_);
  estimate.randomness = Randomness::random;
  estimate.binding = true;
}

void Search::recall(Samples& samples) const {
  for (Index k = 0; k < samples_.size(); ++k)
    samples.add(samples_.point(k), samples_.evaluation(k));
}

void Search::serialize(Archive& archive) {
  archive(design_, drifts_, level_, noise_, drift_, shortfall_, gain_before_, tail_, first_level_);
  for (Count* count : {&spent_, &stored_}) archive.bounded(*count, 0, kUnlimited / 4);
  archive.bounded(remaining_, 0, kUnlimited);
  archive.bounded(generation_, 0, largest_generation_);
  for (Index* count : {&fresh_, &settled_}) archive.bounded(*count, 0, kUnlimited / 4);
  archive.fixed(centre_, axes_, inverse_, answer_, answer_error_);
  archive(samples_, seeds_, whole_noise_);
  archive.resizable(asked_);
  archive.require(samples_.size() == std::min<Count>(stored_, capacity_) &&
                  length(asked_) % n_ == 0 && all_finite(centre_));
  archive.doubles(times_.data(), samples_.size());
}

}  // namespace pydfo::detail::surface
