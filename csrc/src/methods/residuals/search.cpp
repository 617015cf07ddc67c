#include "methods/residuals/search.hpp"

#include "method/failure.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::residuals {
namespace {

// The first trust radius, in first moves of each variable.
constexpr double kFirstRadius = 3;
// A step is good or poor by these shares of its promise, and the radius then changes by these.
constexpr double kGood = 0.7, kPoor = 0.1;
constexpr double kGrowth = 2.5, kShrinking = 0.5;
// The step is evaluated if its gain is this share of the doubt, and goes alone at this multiple.
constexpr double kWorthTrying = 0.3, kSure = 1;
// After a failure every step is evaluated, for so many evaluations per variable.
constexpr Count kWary = 4;
// It is foreseen if the function's own variance there is below this many of the noise.
constexpr double kForeseen = 1;
// Samples lie at least this share of the trust radius away. Nearer ones give better slopes, and
// farther ones better curvatures.
constexpr double kNearest = 0.03;
// Under noise the trust radius is at least this share of theirs.
constexpr double kLeastTrust = 0.5;
// A set samples this share of the variables without noise, and with it. Larger sets save time, and
// smaller ones evaluations.
constexpr double kExactShare = 0.25, kNoisyShare = 0.3, kShareOfSpent = 0.02;
// No sample moves a variable by more than this many first moves, or this share of its way so far.
constexpr double kMostMoves = 6, kShareOfWay = 2;
// The axes change by at most this much for n + 1 evaluations.
constexpr double kShapeRate = 1, kFastestShape = 0.3;
// While steps go well without noise, a diagnosis waits for this share of the variables. That is
// quicker.
constexpr double kUndiagnosed = 0.4;
// The model is made again at once if its prior has to grow by this factor.
constexpr double kMisjudged = 4;
// Without noise the run has converged at this share of the cost, or of each variable's size.
constexpr double kCostTolerance = 1e-15, kTolerance = 1e-10;
// With no budget it ends once the shortfall is this share of the noise's own cost in one
// evaluation, and of the gain.
constexpr double kAveraged = 0.02, kShareOfGain = 0.005;
// Or after so many evaluations per variable without progress, and no more than were spent before.
constexpr double kPatience = 20, kNoisyPatience = 100;
// Roughness below this share of the residuals is the arithmetic's, and not worth averaging.
constexpr double kArithmetic = 1e-7;
// Above this share it may be random noise after all.
constexpr double kSuspect = 0.05;
constexpr double kSpreadOut = 10;
constexpr double kDamping = 1;

VectorXd first_moves(const Problem& problem) {
  return as_eigen(problem.opening.known() ? problem.opening.lengths : problem.scale);
}

}  // namespace

Search::Search(const Cost& cost, const Problem& problem)
    : problem_(problem),
      cost_(cost),
      lengths_(first_moves(problem)),
      random_(problem.seed),
      known_(problem, lengths_),
      inbox_(problem.n) {}

Search::Analysis::Analysis(const Search& search, Model its_model)
    : model(std::move(its_model)),
      at(model, search.cost_, VectorXd::Zero(search.problem_.n)),
      face(search.problem_, search.known_.frame, search.known_.centre, at.gradient),
      doubt(model, at, face, search.radius_) {
  if (search.diagnoses_) diagnosis = model.diagnose(doubt.stakes());
  const Index n = search.problem_.n;
  const MatrixXd damping =
      kDamping * model.residuals() * model.covariance().bottomRightCorner(n, n);
  const Knowledge& known = search.known_;
  step = best_step(model, search.cost_, at,
                   {search.problem_, known.frame, known.centre, search.radius_, damping});
  const Model::Prospect there = model.prospect(model.local(step.x), search.seed_, 1);
  foreseen =
      search.wary_ == 0 && there.covariance(0, 0) - there.noise[0] <= kForeseen * there.noise[0];
}

VectorXd Search::limits() const {
  const VectorXd way = (known_.centre - as_eigen(problem_.x0)).cwiseAbs();
  return (kMostMoves * lengths_).cwiseMax(kShareOfWay * way);
}

bool Search::is_rough() const {
  const Model& model = analysis_->model;
  return known_.sites.random() || (design_radius_ > kSpreadOut * kNearest * radius_ &&
                                   model.noise() > square(kArithmetic) * model.level_size());
}

double Search::cost_noise() const {
  const Analysis& now = *analysis_;
  return noise_of_cost(now.at.slopes.squaredNorm() / 2, std::sqrt(now.model.noise()),
                       now.model.residuals());
}

PointSet Search::ask(Demand demand) {
  budgeted_ = demand.remaining != kUnlimited;
  if (!analysis_) begin();
  std::vector<VectorXd> points;
  if (problem_.seeded && set_seed_ == kNoSeed) set_seed_ = demand.seeds[0];
  analysis_ ? plan(demand, points) : plan_first_design(demand, points);
  set_.clear();
  for (const VectorXd& x : points) set_.insert(set_.end(), x.begin(), x.end());
  return {static_cast<Index>(points.size()), set_.data()};
}

// The start and a move in each variable. If those give no model, random points at every distance.
void Search::plan_first_design(Demand demand, std::vector<VectorXd>& points) {
  const Index n = problem_.n;
  const VectorXd& centre = known_.centre;
  const auto lower = as_eigen(problem_.lower), upper = as_eigen(problem_.upper);
  if (designs_++ == 0) {
    if (known_.sites.find(centre) < 0) points.push_back(centre);
    for (Index i = 0; i < n; ++i) {
      points.push_back(centre);
      points.back()[i] += centre[i] + lengths_[i] <= upper[i] ? lengths_[i] : -lengths_[i];
    }
  }
  const double spread = std::min(1 + static_cast<double>(evaluations_) / (n + 1), 30.0);
  while (static_cast<Index>(points.size()) < demand.width) {
    VectorXd move = lengths_ * std::pow(2, random_.uniform(-spread / 2, spread));
    for (double& entry : move) entry *= random_.normal() / std::sqrt(n);
    points.push_back(centre + move);
  }
  for (VectorXd& x : points) {
    x = x.allFinite() ? VectorXd(x.cwiseMax(lower).cwiseMin(upper)) : centre;
  }
  sharing_ = static_cast<Index>(points.size());
  if (known_.sites.randomness() == Randomness::unknown && designs_ == 1) points.push_back(centre);
}

// A step whose value has not come back by the time that all others have is given up.
void Search::follow_trial(Demand demand) {
  if (state_ != Trial::out) return;
  if (!demand.pending || ++trial_age_ > 2 * demand.pending->rows()) state_ = Trial::none;
}

void Search::plan(Demand demand, std::vector<VectorXd>& points) {
  const Analysis& now = *analysis_;
  const bool random = known_.sites.random();
  follow_trial(demand);
  const bool tries = state_ == Trial::none && now.step.gain > kWorthTrying * now.doubt.cost() &&
                     !(random && now.foreseen) && known_.sites.find(now.step.x) < 0;
  if (tries) {
    points.push_back(now.step.x);
    trial_ = now.step, trial_base_ = now.at.value, trial_age_ = 0, state_ = Trial::out;
  }
  Index count = demand.width - tries;
  if (!tries || disappointed_ || now.step.gain < kSure * now.doubt.cost()) {
    const double wanted = random ? kNoisyShare * (problem_.n + 2) + kShareOfSpent * evaluations_
                                 : kExactShare * problem_.n;
    const Index most = known_.capacity() / 2;
    const Index size = tries + std::clamp<Index>(static_cast<Index>(wanted), 1, most);
    count = (size + demand.width - 1) / demand.width * demand.width - tries;
    disappointed_ = false;
  }
  sharing_ = tries;
  count = std::min<Count>(count, demand.remaining - tries);
  if (count > 0) plan_samples(demand, count, points);
  if (points.empty() || wants_repeat()) {
    points.push_back(nearest_site());
    repeated_at_ = evaluations_;
  }
}

// Only a repeat tells noise from roughness, and the start may have had none.
bool Search::wants_repeat() const {
  const Model& model = analysis_->model;
  if (known_.sites.random() || problem_.noise) return false;
  const bool suspect = model.noise() > square(kSuspect) * model.level_size();
  return known_.sites.randomness() == Randomness::unknown
             ? repeated_at_ + problem_.n < evaluations_
             : suspect && evaluations_ > 2 * repeated_at_;
}

void Search::plan_samples(Demand demand, Index count, std::vector<VectorXd>& points) {
  const Analysis& now = *analysis_;
  std::vector<VectorXd> coming;
  for (Index k = 0; demand.pending && k < demand.pending->rows(); ++k) {
    coming.push_back(as_eigen(demand.pending->row(k)));
  }
  coming.insert(coming.end(), points.begin(), points.end());
  const bool moves = points.empty() && now.foreseen;
  const VectorXd bounds = limits();
  const double least = kNearest * radius_;
  const VectorXd influences =
      now.diagnosis ? now.diagnosis->influences : VectorXd::Zero(now.model.size());
  const Brief brief{problem_,
                    known_,
                    now.model,
                    now.doubt.stakes(),
                    influences,
                    moves ? now.step.x : known_.centre,
                    std::max(design_radius_, least),
                    least,
                    is_rough(),
                    bounds,
                    coming};
  Design design = choose_design(brief, count, set_seed_, random_);
  if (problem_.seeded && points.empty()) {
    Design other = choose_design(brief, count, demand.seeds[0], random_);
    if (other.benefit > design.benefit && other.sharing > 0) {
      design = std::move(other), set_seed_ = demand.seeds[0];
    }
  }
  points.insert(points.end(), design.points.begin(), design.points.end());
  sharing_ += design.sharing, design_radius_ = design.radius;
}

void Search::tell(const Evaluations& set) {
  for (Index k = 0; k < set.size(); ++k) {
    if (!std::isnan(set.values()[k])) learn(&set_[k * problem_.n], set[k]);
  }
  if (inbox_.size() == 0) return;
  analysis_ ? advance() : begin();
}

void Search::learn(const double* x, const Evaluation& evaluation) {
  inbox_.add(x, evaluation);
  ++evaluations_;
  if (state_ != Trial::out) return;
  const auto told = as_eigen(VectorView(x, problem_.n));
  const bool rounded =
      evaluation.altered && (known_.frame.inverse * (told - trial_.x)).norm() < trial_.length / 2;
  if (rounded || told == trial_.x) trial_.x = told, state_ = Trial::answered;
}

// The first model needs a site more than there are variables, unless the first design has had its
// turn. It stands at the lowest.
void Search::begin() {
  for (Index k = 0; k < inbox_.size(); ++k) {
    if (inbox_.evaluation(k).seed != kNoSeed) set_seed_ = inbox_.evaluation(k).seed;
  }
  // The first values of a run have passed before anything could show them to be penalties.
  const VectorView values = inbox_.values();
  for (Index k = 0; k < inbox_.size(); ++k) {
    const double least = *std::min_element(values.begin(), values.end());
    if (is_penalty(values[k], std::max(least, start_cost_)))
      inbox_.replace(k, inbox_.point(k), kFailed);
  }
  known_.add(inbox_);
  inbox_ = Samples(problem_.n);
  const Sites& sites = known_.sites;
  if (sites.size() == 0) return;
  const auto lower = [&](const Site& a, const Site& b) { return cost_(a.mean) < cost_(b.mean); };
  const Site& lowest = *std::min_element(sites.begin(), sites.end(), lower);
  const Index start = sites.find(as_eigen(problem_.x0));
  start_cost_ = cost_(start >= 0 ? sites[start].mean : lowest.mean);
  if (start < 0 || !sites.random()) known_.centre = lowest.x;
  if (sites.size() <= (designs_ > 0 ? 1 : problem_.n)) return;
  // A scale search may have gone far beyond what one model can span.
  const auto near = [&](const Site& site) {
    return ((site.x - known_.centre).cwiseAbs() - limits()).maxCoeff() < 0;
  };
  const Index within = std::count_if(sites.begin(), sites.end(), near);
  known_.keep_nearest(
      std::min(within > 2 * problem_.n && problem_.opening.known() ? within : sites.size(),
               2 * known_.capacity()));
  if (!known_.start()) return;
  radius_ = kFirstRadius * std::sqrt(problem_.n), design_radius_ = 1;
  analyse();
}

// Everything an iteration does, in the order it does it.
void Search::advance() {
  const VectorXd centre = judge();
  absorb(centre);
  analyse();
  if (analysis_) assess();
}

// The model's idea of the residuals, corrected by as much of the surprise as noise cannot explain.
double Search::denoised_cost(Index k) const {
  const Model& model = analysis_->model;
  const Evaluation seen = inbox_.evaluation(k);
  const VectorXd z = model.local(as_eigen(inbox_.points().row(k)));
  const VectorXd expected = model.residuals_at(z, seen.seed);
  const VectorXd surprise = as_eigen(seen.outputs) - expected;
  const Model::Prospect there = model.prospect(z, seen.seed, 1);
  const double m = static_cast<double>(model.residuals()), noise = there.noise[0];
  const double unknown = there.covariance(0, 0) - noise +
                         there.links.col(0).dot(model.covariance() * there.links.col(0));
  const double own =
      std::max({unknown, surprise.squaredNorm() / m - noise * (1 + 3 * std::sqrt(2 / m)), 0.0});
  const VectorXd mean = seen.seed == kNoSeed ? expected : model.residuals_at(z);
  return cost_(VectorXd(mean + std::fmin(own / (own + noise), 1) * surprise));
}

// Returns the next centre. Samples lie too far out to be lower, but for one that is plainly so.
VectorXd Search::judge() {
  const Analysis& now = *analysis_;
  VectorXd centre = known_.centre;
  double lowest = now.at.value, tried = kFailed;
  bool failed = false;
  Index succeeded = 0;
  const double margin = 2 * cost_noise() + standing().bias;
  for (Index k = 0; k < inbox_.size(); ++k) {
    const auto x = as_eigen(inbox_.points().row(k));
    const bool trial = state_ == Trial::answered && x == trial_.x;
    failed |= inbox_.value(k) == kFailed && !trial;
    succeeded += inbox_.value(k) != kFailed;
    wary_ = inbox_.value(k) == kFailed ? kWary * (problem_.n + 1) : std::max<Count>(wary_ - 1, 0);
    if (inbox_.value(k) == kFailed || !(trial || inbox_.value(k) < lowest - margin)) continue;
    const double cost = denoised_cost(k);
    if (trial) tried = std::min(tried, cost);
    if (cost < lowest) lowest = cost, centre = x;
  }
  if (failed) design_radius_ *= kShrinking;
  // A centre that was never evaluated may lie where everything fails.
  if (succeeded == 0 && known_.sites.find(centre) < 0) centre = nearest_site();
  if (state_ == Trial::answered) {
    resize_region((trial_base_ - tried) / trial_.gain);
    state_ = Trial::none;
  } else if (now.foreseen && wary_ == 0 && centre == known_.centre) {
    centre = now.step.x;
    radius_ = std::max(kShrinking * radius_, kGrowth * now.step.length);
  } else if (state_ == Trial::none) {
    radius_ *= std::sqrt(kShrinking);
  }
  if (known_.sites.random()) radius_ = std::max(radius_, kLeastTrust * design_radius_);
  return centre;
}

const VectorXd& Search::nearest_site() const {
  Index nearest = 0;
  const Model& model = analysis_->model;
  for (Index i = 1; i < model.size(); ++i) {
    if (model.point(i).norm() < model.point(nearest).norm()) nearest = i;
  }
  return known_.sites[nearest].x;
}

void Search::resize_region(double ratio) {
  disappointed_ = !(ratio > kPoor);
  const double length = trial_.length;
  radius_ = disappointed_   ? kShrinking * std::min(length, radius_)
            : ratio < kGood ? std::max(kShrinking * radius_, length)
                            : std::max(kShrinking * radius_, kGrowth * length);
}

// Sites make room for those in the inbox.
void Search::heed(const Analysis& last, const VectorXd& centre) {
  if (const Index start = known_.sites.find(as_eigen(problem_.x0)); start >= 0) {
    start_cost_ = cost_(last.model.denoised(start));
  }
  known_.heed(*last.diagnosis, last.model.level_size());
  const double rate = kShapeRate * static_cast<double>(undiagnosed_) / (problem_.n + 1);
  known_.reshape(*last.diagnosis, std::min(rate, kFastestShape), limits());
  undiagnosed_ = 0;

  VectorXd merits = last.diagnosis->influences;
  if (const Index own = known_.sites.find(centre); own >= 0) merits[own] = kInfinity;
  Index fresh = 0;
  for (Index k = 0; k < inbox_.size(); ++k) {
    const Index known = known_.sites.find(as_eigen(inbox_.points().row(k)));
    known >= 0 ? void(merits[known] = kInfinity) : void(fresh += inbox_.value(k) != kFailed);
  }
  known_.sites.keep(std::max(known_.capacity() - fresh, known_.capacity() / 2), merits);
}

void Search::absorb(const VectorXd& centre) {
  const std::unique_ptr<Analysis> last = std::move(analysis_);
  const Model& model = last->model;
  Vector sizes(inbox_.size());
  for (Index k = 0; known_.sites.random() && k < inbox_.size(); ++k) {
    const VectorXd z = model.local(as_eigen(inbox_.points().row(k)));
    sizes[k] =
        std::min(model.level_size(), model.residuals_at(z).squaredNorm() / model.residuals());
  }
  undiagnosed_ += inbox_.size();
  if (last->diagnosis) heed(*last, centre);
  for (Index k = 0; k < inbox_.size(); ++k) {
    if (inbox_.value(k) == kFailed) continue;
    known_.sites.add(as_eigen(inbox_.points().row(k)), inbox_.evaluation(k), sizes[k]);
  }
  inbox_ = Samples(problem_.n);
  known_.centre = centre;
  known_.keep_nearest(3 * known_.capacity());

  const double unit = std::max(radius_, design_radius_ = std::min(design_radius_, 10 * radius_));
  known_.zoom(unit), radius_ /= unit, design_radius_ /= unit, trial_.length /= unit;
}

void Search::analyse() {
  seed_ = set_seed_;
  diagnoses_ =
      known_.sites.random() || disappointed_ || undiagnosed_ + 1 >= kUndiagnosed * problem_.n;
  for (int attempt = 0; attempt < 4; ++attempt) {
    analysis_.reset();
    Model model = known_.model();
    if (!model.sound()) {
      if (attempt > 0 || !known_.start()) break;
      continue;
    }
    analysis_ = std::make_unique<Analysis>(*this, std::move(model));
    if (!diagnoses_) break;
    const double level = analysis_->model.level_size();
    Prior next = known_.prior;
    const double growth =
        next.learn(analysis_->diagnosis->agreement, known_.sites, std::sqrt(level));
    if (growth < kMisjudged || attempt == 3) break;
    known_.heed(*analysis_->diagnosis, level);
  }
  ++iterations;
  if (!analysis_) return void(status = Status::stalled);
  resolved_ |= analysis_->doubt.resolved() || !known_.sites.random();
}

void Search::assess() {
  const Analysis& now = *analysis_;
  const Standing stand = standing();
  const bool random = known_.sites.random();
  const double cost = now.at.value, unit = static_cast<double>(problem_.n + 1);
  const double rounding = std::max(kCostTolerance * cost, is_rough() ? 0 : cost_noise());
  const bool fell =
      cost < record_cost_ - std::max(stand.shortfall, rounding) - (random ? 0 : cost_noise());
  if (fell || stand.shortfall < record_shortfall_ / 2) {
    record_cost_ = cost, record_shortfall_ = stand.shortfall, record_at_ = evaluations_;
  }

  const VectorXd reach = known_.frame.reach() * radius_,
                 errors = problem_.tol ? now.doubt.errors(known_.frame) : reach;
  bool small = true;
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = std::abs(known_.centre[i]), way = std::abs(known_.centre[i] - problem_.x0[i]);
    const double size = std::clamp(x, 0.1 * lengths_[i], 10 * lengths_[i] + way);
    const double tolerance = std::max(problem_.tol.value_or(kTolerance) * size, 4 * kEpsilon * x);
    small &= std::min(reach[i], 2 * errors[i]) <= tolerance;
  }
  const bool exact =
      cost == 0 || stand.shortfall <= std::min(rounding, square(kArithmetic) * 1e3 * cost);
  if (small || (exact && !random)) return void(status = Status::converged);

  const double idle = static_cast<double>(evaluations_ - record_at_);
  const bool stuck =
      idle > (random ? std::max(kNoisyPatience * unit, 1.0 * record_at_) : kPatience * unit);
  const double floor = now.model.noise() * unit / 2;
  const bool averaged =
      random && !problem_.tol &&
      stand.shortfall <
          std::min(kAveraged * floor, kShareOfGain * std::max(stand.gain, cost_noise()));
  if ((stuck || averaged) && !(budgeted_ && random))
    status = is_rough() ? Status::noise_limited : Status::converged;
}

Standing Search::standing() const {
  if (!analysis_) return {};
  const Analysis& now = *analysis_;
  const double bias = known_.sites.random() ? now.model.residuals() * now.model.noise() / 2 : 0;
  if (!resolved_) return {0, kInfinity, bias};
  return {std::max(start_cost_ - now.at.value, 0.0),
          std::min(now.doubt.shortfall(), now.at.value + now.doubt.cost()), bias};
}

void Search::estimate(Estimate& estimate) const {
  estimate.randomness = known_.sites.randomness();
  std::copy(known_.centre.begin(), known_.centre.end(), estimate.x.begin());
  if (!analysis_) return;
  const Analysis& now = *analysis_;
  const bool random = known_.sites.random();
  const VectorXd x = !resolved_ ? as_eigen(problem_.x0) : now.foreseen ? now.step.x : known_.centre;
  std::copy(x.begin(), x.end(), estimate.x.begin());
  estimate.fun = now.at.value - (now.foreseen ? now.step.gain : 0);
  estimate.noise = cost_noise();
  estimate.fun_error = estimate.noise * std::sqrt(now.model.covariance()(0, 0) / now.model.noise());
  estimate.noise_freedom =
      random ? static_cast<double>(std::max<Index>(now.model.size() - problem_.n, 1)) : 0;
  const VectorXd errors = is_rough() ? now.doubt.errors(known_.frame) : VectorXd::Zero(problem_.n);
  std::copy(errors.begin(), errors.end(), estimate.x_error.begin());
  const Standing stand = standing();
  const bool limited =
      stand.shortfall < estimate.noise + stand.bias && stand.shortfall < kShareOfGain * stand.gain;
  estimate.verdict = status != Status::running ? status
                     : limited && random       ? Status::noise_limited
                                               : Status::maxfev;
}

// Probes that have come since are the best guide to a Jacobian without noise, at their own scale.
std::optional<Linearisation> Search::linearise(const Vector& x) const {
  Knowledge known = known_;
  known.centre = as_eigen(x);
  known.add(inbox_);
  const bool afresh = !analysis_ || (!known.sites.random() && inbox_.size() > problem_.n);
  if (afresh && inbox_.size() > 0) {
    VectorXd lengths = VectorXd::Constant(problem_.n, kInfinity);
    for (Index k = 0; k < inbox_.size(); ++k) {
      const VectorXd move = (as_eigen(inbox_.points().row(k)) - known.centre).cwiseAbs();
      Index i = 0;
      if (move.maxCoeff(&i) > 0 && move.sum() == move[i]) lengths[i] = move[i];
    }
    known.frame = Frame(lengths.array().isFinite().select(lengths, lengths_));
  }
  known.keep_nearest(3 * known.capacity());
  if (known.sites.size() <= problem_.n || (afresh && !known.start())) return {};
  const Model model = known.model();
  if (!model.sound()) return {};
  const MatrixXd& inverse = known.frame.inverse;
  const auto errors = model.covariance().bottomRightCorner(problem_.n, problem_.n);
  return Linearisation{model.level(), product(model.jacobian(), inverse),
                       transposed_product(inverse, product(errors, inverse))};
}

void Search::recall(Samples& samples) const {
  for (const Site& site : known_.sites) {
    samples.add(site.x.data(), {cost_(site.mean), kNaN, kNoSeed, site.mean});
  }
  for (Index k = 0; k < inbox_.size(); ++k) samples.add(inbox_.point(k), inbox_.evaluation(k));
}

void Search::serialize(Archive& archive) {
  bool modelled = analysis_ != nullptr;
  if (archive.loading()) analysis_.reset();
  archive(random_, known_, inbox_, modelled, radius_, design_radius_);
  archive.resizable(set_);
  archive.bounded(sharing_, 0, length(set_));
  for (Count* seed : {&set_seed_, &seed_}) archive.bounded(*seed, kNoSeed, kSeedLimit - 1);
  serialize_resizable(archive, trial_.x);
  archive.bounded(state_, Trial::none, Trial::answered);
  archive(trial_.length, trial_.gain, trial_base_, trial_age_, diagnoses_, disappointed_,
          undiagnosed_, wary_, repeated_at_, evaluations_, designs_, budgeted_, resolved_,
          start_cost_, record_cost_, record_shortfall_, record_at_);
  if (!archive.loading() || !modelled) return;
  archive.require(known_.sites.size() > 0 &&
                  (state_ == Trial::none || trial_.x.size() == problem_.n));
  Model model = known_.model();
  archive.require(model.sound());
  analysis_ = std::make_unique<Analysis>(*this, std::move(model));
}

}  // namespace pydfo::detail::residuals
