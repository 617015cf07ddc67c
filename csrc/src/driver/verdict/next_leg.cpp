// What follows a review: a verdict, or another leg.
#include "driver/verdict/supervisor.hpp"
#include "method/log_scale.hpp"

namespace pydfo::detail {
namespace {

// Another kind of leg needs this many evaluations per variable, and a run has at most kMostLegs.
constexpr double kLeastForLeg = 10;
constexpr Count kMostLegs = 12;
// The surface search's first radius is this many scales, or this share of the way come.
constexpr double kSurfaceScale = 3, kShareOfWay = 0.3;
// In an exact fit, roughness of this share of the gain may be a crease.
constexpr double kSuspectRoughness = 1e-3;

}  // namespace

bool Supervisor::can_hand_over() const {
  return freedom_.steers && problem_.n <= surface::kMostVariables && legs_ < kMostLegs &&
         schedule_.affords(kLeastForLeg) && !measures();
}

// Spikes in proportion to the value leave the minimum where it is, and the values between them
// lead there far sooner than averages do. Whether that was so, the next review tells by the mean.
Leg::Kind Supervisor::leg_for_loud_noise() {
  if (!noise_.spiked || was_deaf_ || noise_.drift != 0) return Leg::Kind::surface;
  was_deaf_ = true;
  return Leg::Kind::deaf;
}

bool Supervisor::has_size(Index i) const {
  return problem_.x0[i] != 0 && !is_tiny(problem_, problem_.scale[i]);
}

void Supervisor::hand_over(bool heavy) {
  const Vector& x = centre().x;
  const bool gained = comparison_.significance(Survey::start) > kSignificant;
  for (Index i = 0; i < problem_.n; ++i) {
    const bool logarithmic =
        x[i] > 0 && (leg_.logarithmic(i) || (noise_.drift == 0 && spans_decades(problem_, i)));
    const double way = logarithmic || !gained ? 0 : std::abs(x[i] - problem_.x0[i]);
    // An opening that took spikes for curvature has made its lengths far too short, and one that
    // took noise for a fall far too long.
    double scale = logarithmic ? 0.1 * x[i] : leg_.scale(i, x[i]);
    const double guess = problem_.scale[i];
    if (!logarithmic && noise_.spiked && !was_deaf_) scale = std::max(scale, guess);
    if (!gained && !logarithmic && has_size(i)) scale = std::min(scale, kMostGuesses * guess);
    leg_.describe(i, x[i], std::max(kSurfaceScale * scale, kShareOfWay * way), logarithmic);
  }
  const double gain = overruled_ ? 0 : std::fmax(comparison_.lead(Survey::start), 0);
  if (x != survey_.site(Survey::start).x) survey_.site(Survey::incumbent) = centre();
  begin_leg(leg_for_loud_noise());
  if (leg_.kind() != Leg::Kind::surface) return;
  leg_.surface().expect(noise_.drift != 0, gain, heavy ? noise_.deviation : 0);
}

// Between the axes there may be a way down: at an obstacle, or at a start that is a saddle.
bool Supervisor::needs_stirring() const {
  // A model takes a narrow crease for roughness, and probes beyond that roughness miss it.
  const bool rough = leg_.fits() && leg_.kind() == Leg::Kind::chosen && !noise_.random &&
                     noise_.deviation > kSuspectRoughness * noise_.gain && can_hand_over();
  return !stirred_ && (rough || (obstacle() != AxisCheck::Obstacle::none) ||
                       (!noise_.random && freedom_.steers && noise_.gain == 0 && !measures()));
}

// Failures at zero and below say what a bound would have: the variable may belong on a log scale.
bool Supervisor::take_logarithms() {
  bool any = false;
  for (Index i = 0; i < problem_.n; ++i)
    any |=
        check_.must_be_positive(i) && !leg_.logarithmic(i) && leg_.may_warp(i, Leg::Kind::chosen);
  if (!any || problem_.scale_given || !can_hand_over()) return false;
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    const bool logarithmic = x > 0 && (check_.must_be_positive(i) || leg_.logarithmic(i));
    leg_.describe(i, x, logarithmic ? x / 2 : leg_.scale(i, x), logarithmic);
  }
  go_on(Leg::Kind::chosen);
  return true;
}

void Supervisor::go_on(Leg::Kind kind) {
  survey_.site(Survey::incumbent) = centre();
  begin_leg(kind == Leg::Kind::chosen && leg_.kind() == Leg::Kind::average ? leg_.kind() : kind);
  overruled_ = challenging();
}

void Supervisor::accept() {
  if (take_logarithms()) return;
  // The methods that learn use a population at obstacles by themselves, if they are let run.
  const bool copes =
      leg_.kind() == Leg::Kind::chosen && learns() &&
      (leg_.populous() || (!stopped() && obstacle() != AxisCheck::Obstacle::plateau));
  if (needs_stirring() && !copes) {
    if (!can_hand_over()) return conclude(Status::uncertain);
    for (Index i = 0; i < problem_.n; ++i) {
      const double x = centre().x[i];
      leg_.describe(i, x, leg_.scale(i, x), leg_.logarithmic(i) && x > 0);
    }
    return go_on(Leg::Kind::population);
  }
  const Status own = stopped() ? leg_.method().status : proposal_.verdict;
  // At a kink an exact objective only seems noisy, and no restart of the chosen method is to come.
  if (problem_.constraints && own == Status::noise_limited && !noise_.random &&
      obstacle() == AxisCheck::Obstacle::kink) {
    return conclude(Status::uncertain);
  }
  const bool stands =
      is_success(own) || (own == Status::stalled && leg_.kind() == Leg::Kind::chosen);
  conclude(stands ? own : noise_.random ? Status::noise_limited : Status::converged);
}

void Supervisor::reject(double fall) {
  move_to(Survey::rival);
  stirred_ = false;
  if (take_logarithms()) return;
  ++losses_;
  if (!freedom_.steers || legs_ >= kMostLegs || !schedule_.affords(2)) {
    return conclude(Status::uncertain);
  }
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = centre().x[i];
    leg_.describe(i, x, check_.scale(i, fall), leg_.logarithmic(i) && x > 0);
  }
  const bool stuck = obstacle() != AxisCheck::Obstacle::none || losses_ > 2;
  go_on(stuck && can_hand_over() ? Leg::Kind::population : Leg::Kind::chosen);
}

}  // namespace pydfo::detail
