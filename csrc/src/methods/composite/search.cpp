#include "methods/composite/search.hpp"

#include "method/failure.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// The first trust radius, in first moves of each variable.
constexpr double kFirstRadius = 3;
// A step is good or poor by these shares of its promise, and the radius then changes by these.
constexpr double kGood = 0.7, kPoor = 0.1;
constexpr double kGrowth = 2.5, kShrinking = 0.5;
// Under noise the trust radius is at least this share of the samples' own. Theirs is at most this
// multiple of it.
constexpr double kLeastTrust = 0.5, kWidestDesign = 10;
// After a failure every step is evaluated, for so many evaluations per variable.
constexpr Count kWary = 4;
// The axes change by at most this much for n + 1 evaluations, and this much at a time.
constexpr double kShapeRate = 1, kFastestShape = 0.3;
// One output shows less of the shape than many do. Beyond so many variables, the axes then follow
// it more slowly.
constexpr double kShapedVariables = 5;
// While steps go well without noise, a diagnosis waits for this share of the variables, to save
// time.
constexpr double kUndiagnosed = 0.4;
// The models are made again at once, up to so often, if a prior has to grow by this factor.
constexpr double kMisjudged = 4;
constexpr Index kMostAttempts = 4;
// A told point that misses an equality by this share of the first moves is of no use to the models.
constexpr double kAstray = 1e-3;
// Neighbours are looked at once the region spans fewer than so many values of some whole variable.
constexpr double kCoarseLattice = 3;
// A new beginning must have added this share of the gain for there to be another.
constexpr double kWorthRestart = 1e-6;

}  // namespace

Search::Search(const Goal& goal, const Problem& problem)
    : problem_(problem),
      goal_(goal),
      random_(problem.seed),
      first_(problem),
      known_(problem, first_.lengths()),
      inbox_(problem.n),
      poll_(problem) {}

void Search::tell(const Evaluations& set) {
  for (Index k = 0; k < set.size(); ++k) {
    if (!std::isnan(set.values()[k])) learn(&set_[k * problem_.n], set[k]);
  }
  if (inbox_.size() == 0) return;
  analysis_ ? advance() : begin();
}

void Search::learn(const double* point, const Evaluation& evaluation) {
  const VectorXd x = as_eigen(VectorView(point, problem_.n));
  const Frame& frame = known_.frame;
  if (evaluation.altered && frame.dimension() < problem_.n) {
    const VectorXd move = x - known_.centre, off = move - frame.axes * (frame.inverse * move);
    if (off.cwiseQuotient(first_.lengths()).norm() > kAstray) return;
  }
  Vector outputs(evaluation.outputs.begin(), evaluation.outputs.end());
  if (outputs.empty()) outputs = {evaluation.value};
  Evaluation own{evaluation.value, evaluation.error, evaluation.seed};
  if (goal_.fits()) {
    const Index measured = problem_.constraints ? problem_.constraints->measured() : 0;
    own.error = noise_of_residuals(own.value, own.error, length(outputs) - measured);
  } else if (std::isnan(own.error) && problem_.noise > 0.0) {
    own.error = *problem_.noise;
  }
  if (problem_.constraints && own.value != kFailed) {
    for (double value : problem_.constraints->exact_at(x)) outputs.push_back(value);
  }
  all_finite(outputs) && own.value != kFailed ? void(own.outputs = outputs)
                                              : void(own.value = kFailed);
  inbox_.add(point, own);
  ++evaluations_;
  if (state_ != Trial::out) return;
  const bool rounded =
      evaluation.altered && (frame.inverse * (x - trial_.x)).norm() < trial_.length / 2;
  if (rounded || x == trial_.x) trial_.x = x, state_ = Trial::answered;
}

Outlook Search::outlook_of(Index site) const {
  const Site& own = known_.sites()[site];
  Outlook outlook{own.x, VectorXd(known_.layers.size() - 1), goal_(own.mean)};
  for (Index k = 0; k < outlook.constraints.size(); ++k)
    outlook.constraints[k] = known_.layers[k + 1].sites[site].mean[0];
  return outlook;
}

// The first models need a site more than there are variables, unless the first design has had its
// turn.
void Search::begin() {
  // The first values of a run have passed before anything could show them to be penalties.
  const VectorView values = inbox_.values();
  const double least =
      values.size() > 0 ? std::abs(*std::min_element(values.begin(), values.end())) : 0;
  for (Index k = 0; k < inbox_.size(); ++k) {
    if (inbox_.evaluation(k).seed != kNoSeed) seed_ = inbox_.evaluation(k).seed;
    if (is_penalty(values[k], std::max(least, std::abs(start_.value))))
      inbox_.replace(k, inbox_.point(k), kFailed);
  }
  known_.add(std::exchange(inbox_, Samples(problem_.n)));
  const Sites& sites = known_.sites();
  if (sites.size() == 0) return;
  choose_start();
  if (sites.size() <= (first_.begun() ? 1 : known_.frame.dimension()) || first_.lengthen(known_))
    return;

  // A scale search may have gone far beyond what one model can span.
  const VectorXd span = limits();
  const Index near = std::count_if(sites.begin(), sites.end(), [&](const Site& site) {
    return ((site.x - known_.centre).cwiseAbs() - span).maxCoeff() < 0;
  });
  const bool strayed = problem_.opening.known() && near > 2 * problem_.n;
  known_.frame = Frame(problem_, first_.lengths());
  known_.keep_nearest(std::min(strayed ? near : sites.size(), 2 * known_.capacity()));
  begin_afresh();
}

// The lowest site, unless noise may have made it so. Where constraints are broken, the least so.
void Search::choose_start() {
  const Index start = known_.sites().find(as_eigen(problem_.x0));
  const auto rank = [&](Index site) {
    const Outlook at = outlook_of(site);
    return std::pair(
        at.constraints.size() > 0 ? problem_.constraints->violations(at.constraints).sum() : 0,
        at.value);
  };
  Index best = 0;
  for (Index i = 1; i < known_.sites().size(); ++i) best = rank(i) < rank(best) ? i : best;
  start_ = outlook_of(start >= 0 ? start : best);
  VectorXd x = known_.sites()[best].x;
  if ((start < 0 || !known_.random()) && make_feasible(problem_, x)) known_.centre = x;
}

void Search::begin_afresh() {
  analysis_.reset();
  known_.frame = Frame(problem_, first_.lengths());
  if (!known_.start()) return;
  terms_.radius = kFirstRadius * std::sqrt(known_.frame.dimension()), design_radius_ = 1;
  progress_ = {}, ending_ = Status::running, state_ = Trial::none;
  analyse();
}

// Everything an iteration does, in the order it does it.
void Search::advance() {
  const VectorXd centre = judge();
  const bool leaps = !poll_.same_cell(centre, known_.centre);
  if (leaps) poll_.clear();
  absorb(centre);
  // A neighbour has undone a run that was closing, and so had lost sight of the lattice.
  if (leaps && ending_ != Status::running) return begin_afresh();
  analyse();
  if (analysis_) assess();
}

// Returns the next centre. Samples lie too far out to be lower, but for one that is plainly so.
VectorXd Search::judge() {
  const Analysis& now = *analysis_;
  const bool closing = ending_ != Status::running;
  const double margin = 2 * now.noise() + standing().bias;
  VectorXd centre = known_.centre;
  double lowest = now.merit_of(now.centre), tried = kFailed;
  Index failures = 0;
  for (Index k = 0; k < inbox_.size(); ++k) {
    const VectorXd x = as_eigen(inbox_.points().row(k));
    const Evaluation seen = inbox_.evaluation(k);
    const bool trial = state_ == Trial::answered && x == trial_.x, failed = seen.value == kFailed;
    failures += failed;
    wary_ = failed ? kWary * (problem_.n + 1) : std::max<Count>(wary_ - 1, 0);
    if (failed && !trial && !polling_) design_radius_ *= std::pow(kShrinking, 1.0 / inbox_.size());
    if (failed) continue;
    Outlook outlook{x, as_eigen(seen.outputs).tail(now.centre.constraints.size()), seen.value};
    const bool neighbour = !poll_.same_cell(x, known_.centre);
    if (!trial && !neighbour && !(now.merit_of(outlook) < lowest - margin)) continue;
    if (!closing || known_.random()) outlook = now.denoise(x, seen);
    double merit = now.merit_of(outlook);
    if (closing && neighbour) {
      Merit strict = now.merit;
      strict.favour(problem_, now.centre, outlook);
      merit += strict(problem_, outlook) - strict(problem_, now.centre) -
               (merit - now.merit_of(now.centre));
    }
    if (trial) tried = std::min(tried, merit);
    const bool mended = now.merit.penalty(problem_, outlook.constraints) <
                        now.merit.penalty(problem_, now.centre.constraints);
    if (trial && trial_.length == 0 && mended) merit = -kInfinity;
    VectorXd feasible = x;
    if (merit < lowest && make_feasible(problem_, feasible)) lowest = merit, centre = feasible;
  }
  // A centre that was never evaluated may lie where everything fails.
  if (failures == inbox_.size() && !polling_) {
    if (VectorXd site = known_.nearest_site(); make_feasible(problem_, site)) centre = site;
  }

  double& radius = terms_.radius;
  if (state_ == Trial::answered) {
    if (trial_.length > 0) resize_region((trial_base_ - tried) / trial_.gain);
    state_ = Trial::none;
  } else if (!poll_.same_cell(centre, known_.centre)) {
    radius = std::max(radius, now.model().local(centre).norm());
  } else if (now.foreseen && wary_ == 0 && centre == known_.centre && !polling_) {
    centre = now.step.x;
    radius = std::max(kShrinking * radius, kGrowth * now.step.length);
  } else if (state_ == Trial::none && !polling_) {
    radius *= std::sqrt(kShrinking);
  }
  if (known_.random()) radius = std::max(radius, kLeastTrust * design_radius_);
  return centre;
}

void Search::resize_region(double ratio) {
  double& radius = terms_.radius;
  disappointed_ = !(ratio > kPoor);
  radius = disappointed_
               ? kShrinking * std::min(trial_.length, radius)
               : std::max(kShrinking * radius, (ratio < kGood ? 1 : kGrowth) * trial_.length);
}

// Sites make room for those in the inbox.
void Search::heed(const VectorXd& centre) {
  const Analysis& last = *analysis_;
  const Sites& sites = known_.sites();
  if (sites.find(start_.x) >= 0) start_ = last.predict(start_.x);
  VectorXd merits = influences(last);
  for (Index layer = 0; layer < static_cast<Index>(last.models.size()); ++layer) {
    known_.heed(layer, last.models[layer], last.diagnoses[layer]);
  }
  const double rate =
      kShapeRate * static_cast<double>(std::exchange(undiagnosed_, 0)) / (problem_.n + 1);
  const double slowing = goal_.fits() ? 1 : std::min(kShapedVariables / problem_.n, 1.0);
  known_.reshape(last.diagnoses, slowing * std::min(rate, kFastestShape), limits());

  // Neighbours matter for their own values, and not only for those at the centre.
  const auto protect = [&](const VectorXd& x) {
    const Index site = sites.find(x);
    if (site >= 0) merits[site] = kInfinity;
    return site >= 0;
  };
  protect(centre);
  for (Index k = 0; k < std::min<Index>(neighbours_.size(), known_.capacity() / 2); ++k)
    protect(neighbours_[k].x);
  Index fresh = 0;
  for (Index k = 0; k < inbox_.size(); ++k)
    fresh += !protect(as_eigen(inbox_.points().row(k))) && inbox_.value(k) != kFailed;
  known_.keep(std::max(known_.capacity() - fresh, known_.capacity() / 2), merits);
}

void Search::absorb(const VectorXd& centre) {
  std::vector<Vector> sizes(inbox_.size());
  for (Index k = 0; known_.random() && k < inbox_.size(); ++k) {
    for (const Model& model : analysis_->models) {
      const VectorXd there = model.residuals_at(model.local(as_eigen(inbox_.points().row(k))));
      sizes[k].push_back(std::min(model.level_size(), there.squaredNorm() / there.size()));
    }
  }
  if (!must_mend()) mendings_ = 0;
  undiagnosed_ += inbox_.size(), terms_.merit = analysis_->merit;
  if (!analysis_->diagnoses.empty()) heed(centre);
  analysis_.reset();
  for (Index k = 0; k < inbox_.size(); ++k)
    known_.add(as_eigen(inbox_.points().row(k)), inbox_.evaluation(k), sizes[k]);
  inbox_ = Samples(problem_.n);
  known_.centre = centre;
  known_.keep_nearest(3 * known_.capacity());

  design_radius_ = std::min(design_radius_, kWidestDesign * terms_.radius);
  const double unit = std::max(terms_.radius, design_radius_);
  known_.zoom(unit), terms_.radius /= unit, design_radius_ /= unit, trial_.length /= unit;
}

bool Search::make_analysis() {
  analysis_.reset(), neighbours_.clear();
  std::vector<Model> models = known_.models();
  if (models.empty()) return false;
  auto made = std::make_unique<Analysis>(known_, goal_, terms_, std::move(models));
  if (poll_.on_lattice()) {
    const VectorXd reach = known_.frame.reach() * terms_.radius;
    const std::vector<Index>& whole = problem_.constraints->whole;
    const auto coarse = [&](Index i) { return reach[i] < kCoarseLattice || made->face.pinned(i); };
    const auto seen = [&](Index i) { return reach[i] > 1 / square(kCoarseLattice); };
    const bool closing = ending_ != Status::running,
               in_sight = std::any_of(whole.begin(), whole.end(), seen);
    if (closing || ((in_sight || known_.random() || made->face.basis.cols() == 0) &&
                    std::any_of(whole.begin(), whole.end(), coarse))) {
      neighbours_ = find_neighbours(
          known_, *made, !closing || known_.random() || whole.size() == problem_.x0.size());
    }
  }
  const bool mends = made->merit.penalty(problem_, made->centre.constraints) > 0;
  answer_ = made->foreseen && poll_.same_cell(made->step.x, known_.centre) ? made->step.x
            : mends                                                        ? made->sqp().restored()
                                                                           : known_.centre;
  analysis_ = std::move(made);
  return true;
}

void Search::analyse() {
  terms_.seed = seed_, terms_.wary = wary_ > 0;
  terms_.diagnoses =
      known_.random() || disappointed_ || undiagnosed_ + 1 >= kUndiagnosed * problem_.n;
  ++iterations;
  for (Index attempt = 1; attempt <= kMostAttempts; ++attempt) {
    if (!make_analysis() && !(known_.start() && make_analysis()))
      return void(status = Status::stalled);
    bool misjudged = false;
    for (Index layer = 0; terms_.diagnoses && attempt < kMostAttempts &&
                          layer < static_cast<Index>(known_.layers.size());
         ++layer) {
      const Model& model = analysis_->models[layer];
      const Diagnosis& diagnosis = analysis_->diagnoses[layer];
      auto [sites, next] =
          std::pair<const Sites&, Prior>(known_.layers[layer].sites, known_.layers[layer].prior);
      if (next.learn(diagnosis.agreement, sites, std::sqrt(model.level_size())) < kMisjudged)
        continue;
      known_.heed(layer, model, diagnosis), misjudged = true;
    }
    if (!misjudged) break;
  }
  resolved_ |= !known_.sites().random() || analysis_->doubt->resolved() ||
               analysis_->model().explains_much();
}

// On a lattice the run ends only once every neighbour that it requires has been seen.
void Search::assess() {
  if (ending_ == Status::running) {
    const bool polls = !known_.random() && !poll_.choose(neighbours_, known_, false, 0, 1).empty();
    ending_ = progress_.assess({known_, *analysis_, first_.lengths(), standing(), terms_.radius,
                                is_rough(), budgeted_, evaluations_});
    if (polls || (must_mend() && mendings_++ < kMostAttempts)) ending_ = Status::running;
    if (ending_ == Status::running) return;
    if (poll_.on_lattice()) poll_.clear(), make_analysis();
  }
  if (!poll_.choose(neighbours_, known_, true, 0, 1).empty()) return;
  // Steps may have jammed at a kink, or on a lattice, so a run begins again for as long as that
  // pays.
  const double merit = analysis_->merit_of(analysis_->centre);
  const bool doubtful = ending_ != Status::converged || (poll_.on_lattice() && budgeted_);
  const bool again = problem_.constraints && !known_.random() && doubtful &&
                     merit < restart_merit_ - kWorthRestart * standing().gain;
  restart_merit_ = merit;
  again ? poll_.clear(), begin_afresh() : void(status = ending_);
}

void Search::serialize(Archive& archive) {
  bool modelled = analysis_ != nullptr;
  if (archive.loading()) analysis_.reset();
  archive(random_, first_, known_, inbox_, terms_, modelled, progress_, design_radius_, poll_,
          polling_);
  archive.resizable(set_);
  archive.bounded(sharing_, 0, length(set_));
  archive.bounded(seed_, kNoSeed, kSeedLimit - 1);
  for (VectorXd* vector : {&trial_.x, &start_.x, &start_.constraints})
    serialize_resizable(archive, *vector);
  archive.bounded(state_, Trial::none, Trial::answered);
  archive.bounded(ending_, Status::converged, Status::running);
  archive(trial_.length, trial_.gain, trial_base_, trial_age_, disappointed_, evaluations_, wary_,
          undiagnosed_, repeated_at_, budgeted_, resolved_, start_.value, restart_merit_,
          mendings_);
  if (!archive.loading() || !modelled) return;
  archive.require(known_.sites().size() > 0 && start_.x.size() == problem_.n &&
                  (state_ == Trial::none || trial_.x.size() == problem_.n));
  archive.require(make_analysis());
}

}  // namespace pydfo::detail::composite
