// Which points a search asks for.
#include "methods/composite/search.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// The step is evaluated if its gain is this share of the doubt, and goes alone at this multiple.
constexpr double kWorthTrying = 0.3, kSure = 1;
// Samples lie at least this share of the trust radius away. Nearer ones give better slopes, and
// farther ones better curvatures. Where they choose to lie this many times as far, they see
// roughness.
constexpr double kNearest = 0.03, kSpreadOut = 10;
// A set samples this share of the variables without noise, and with it. Larger sets save time, and
// smaller ones evaluations.
constexpr double kExactShare = 0.25, kNoisyShare = 0.3, kShareOfSpent = 0.02;
// No sample moves a variable by more than this many first moves, or this share of its way so far.
constexpr double kMostMoves = 6, kShareOfWay = 2;
// Roughness below this share of the outputs is the arithmetic's. Above kSuspect it may be random.
constexpr double kArithmetic = 1e-7, kSuspect = 0.05;
// Under noise, a neighbour is evaluated if it is expected to gain this share of the doubt.
constexpr double kWorthPolling = 0.1;
// So many last sets of a budget mend the constraints, unless a step gains this many deviations.
constexpr Count kLastSteps = 2;
constexpr double kPlainGain = 3;

}  // namespace

VectorXd Search::limits() const {
  const VectorXd way = (known_.centre - as_eigen(problem_.x0)).cwiseAbs();
  return (kMostMoves * first_.lengths()).cwiseMax(kShareOfWay * way);
}

bool Search::is_rough() const {
  if (known_.random()) return true;
  const Model& model = analysis_->model();
  const double size =
      model.level_size() + (goal_.fits() ? 0 : square(start_.value - analysis_->at.value));
  return design_radius_ > kSpreadOut * kNearest * terms_.radius &&
         model.noise() > square(kArithmetic) * size;
}

PointSet Search::ask(Demand demand) {
  budgeted_ = demand.remaining != kUnlimited;
  if (!analysis_) begin();
  if (problem_.seeded && seed_ == kNoSeed) seed_ = demand.seeds[0];
  std::vector<VectorXd> points;
  if (analysis_) {
    plan(demand, points);
  } else {
    const bool repeats = first_.plan(known_, demand.width, random_, points);
    sharing_ = size(points) - repeats;
  }
  set_.clear();
  for (const VectorXd& x : points) set_.insert(set_.end(), x.begin(), x.end());
  return {size(points), set_.data()};
}

void Search::plan(Demand demand, std::vector<VectorXd>& points) {
  const Analysis& now = *analysis_;
  const double doubt = now.doubt->cost();
  // A step whose value has not come back by the time that all others have is given up.
  if (state_ == Trial::out && (!demand.pending || ++trial_age_ > 2 * demand.pending->rows()))
    state_ = Trial::none;
  polling_ = plan_poll(demand, points);
  const bool known = !known_.random() && known_.sites().find(now.step.x) >= 0;
  const bool free = !polling_ && state_ == Trial::none;
  const bool last = known_.random() && !now.foreseen && known_.layers.size() > 1 &&
                    demand.remaining <= kLastSteps * demand.width + usual_samples();
  const bool steps = free && now.step.gain > kWorthTrying * doubt &&
                     !(known_.random() && now.foreseen) && !known &&
                     !(last && now.step.gain < kPlainGain * now.noise());
  const bool mends = free && !steps && must_mend(), tries = steps || mends;
  if (tries) {
    trial_ = mends ? Step{answer_} : now.step;
    trial_base_ = now.merit_of(now.centre), trial_age_ = 0, state_ = Trial::out;
    points.push_back(trial_.x);
  }
  Index wanted = size(points);
  if (!polling_ && !(last && tries) && (!steps || disappointed_ || now.step.gain < kSure * doubt)) {
    wanted += usual_samples(), disappointed_ = false;
  }
  wanted =
      std::min<Count>((wanted + demand.width - 1) / demand.width * demand.width, demand.remaining);
  sharing_ = size(points);
  if (wanted > size(points)) plan_samples(demand, wanted - size(points), points);
  if (points.empty() || wants_repeat()) {
    const VectorXd& site = known_.nearest_site();
    points.push_back(problem_.constraints && !problem_.constraints->contains(site) ? known_.centre
                                                                                   : site);
    repeated_at_ = evaluations_;
  }
}

// True if the neighbours are all that the set needs. Without noise they come before the continuous
// variables are refined, unless the step itself is a plain move on the lattice.
bool Search::plan_poll(Demand demand, std::vector<VectorXd>& points) {
  const Analysis& now = *analysis_;
  const bool closing = ending_ != Status::running, random = known_.random();
  const bool leaps = !poll_.same_cell(now.step.x, known_.centre) &&
                     now.step.gain > kWorthTrying * now.doubt->cost();
  if (neighbours_.empty() || (leaps && !closing && !disappointed_)) return false;
  const Index most = std::max<Index>(demand.width, random ? usual_samples() : 1);
  points = poll_.choose(neighbours_, known_, closing, kWorthPolling * now.doubt->cost(), most);
  for (const VectorXd& x : points) poll_.note(x);
  return !points.empty() && (closing || !random);
}

Index Search::usual_samples() const {
  const double n = static_cast<double>(known_.frame.dimension());
  const double wanted =
      known_.random() ? kNoisyShare * (n + 2) + kShareOfSpent * evaluations_ : kExactShare * n;
  return std::clamp<Index>(static_cast<Index>(wanted), 1, known_.capacity() / 2);
}

// Only a repeat tells noise from roughness, and the start may have had none.
bool Search::wants_repeat() const {
  if (problem_.noise == 0.0) return false;
  for (std::size_t k = 0; k < known_.layers.size(); ++k) {
    const Model& model = analysis_->models[k];
    const Randomness randomness = known_.layers[k].sites.randomness();
    const double size =
        goal_.fits() && k == 0 ? model.level_size() : model.jacobian().squaredNorm();
    const bool suspect = model.noise() > square(kSuspect) * size && evaluations_ > 2 * repeated_at_;
    if (randomness == Randomness::repeatable && suspect) return true;
    if (randomness == Randomness::unknown && evaluations_ > repeated_at_ + problem_.n) return true;
  }
  return false;
}

void Search::plan_samples(Demand demand, Index count, std::vector<VectorXd>& points) {
  const Analysis& now = *analysis_;
  const bool moves = state_ == Trial::none && now.foreseen;
  const double least = kNearest * terms_.radius;
  Brief brief{known_,
              now,
              moves ? now.step.x : known_.centre,
              std::max(design_radius_, least),
              least,
              is_rough(),
              limits(),
              {}};
  for (Index k = 0; demand.pending && k < demand.pending->rows(); ++k)
    brief.coming.push_back(as_eigen(demand.pending->row(k)));
  brief.coming.insert(brief.coming.end(), points.begin(), points.end());
  Design design = choose_design(brief, count, seed_, random_);
  if (problem_.seeded && (state_ == Trial::none || trial_age_ > 0)) {
    Design other = choose_design(brief, count, demand.seeds[0], random_);
    if (!points.empty() || (other.benefit > design.benefit && other.sharing > 0)) {
      design = std::move(other), seed_ = demand.seeds[0];
    }
  }
  points.insert(points.end(), design.points.begin(), design.points.end());
  sharing_ += design.sharing, design_radius_ = design.radius;
}

}  // namespace pydfo::detail::composite
