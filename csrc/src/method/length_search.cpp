#include "method/length_search.hpp"

#include <algorithm>

namespace pydfo::detail {
namespace {

// A length that shows nothing grows by this factor, up to kMostLengthening times the scale. If no
// variable shows a fall, it may go kBlindLengthening times as far.
constexpr double kLengthening = 4;
constexpr double kMostLengthening = 44;
constexpr double kBlindLengthening = 100;
// A tiny length must show this many times the visible change, which chance cannot, or else it grows
// by half its exponent. A variable that starts near zero is looked for as far as kPlainLength.
constexpr double kTinyLength = 1e-2;
constexpr double kBeyondChance = 6;
constexpr double kPlainLength = 3;
// A length is also too short if its effect is straight, and this small beside the largest fall.
constexpr double kStraight = 0.01;
constexpr double kFeeble = 1e-3;
// It is too long if it shows no fall, and a rise of this many times the largest fall. It is then
// cut by a higher power of kShortening in each round.
constexpr double kOverwhelming = 300;
constexpr double kShortening = 10;
// A rise that shrinks by this power of the length, at least, belongs to a smooth minimum.
constexpr double kSmoothPower = 1.5;

}  // namespace

bool is_tiny(const Problem& problem, double length) {
  return !problem.scale_given && length < kTinyLength;
}

double lengthened(const Problem& problem, double length, double most) {
  const double next =
      std::max(kLengthening * length, is_tiny(problem, length) ? std::sqrt(length / 10) : 0);
  return std::max(length,
                  std::min(next, problem.scale_given ? most : std::max(most, kPlainLength)));
}

// Whether probes that did not fall have leapt over the minimum.
bool LengthSearch::leaps(const Survey::Response& response, double length, const Context& context) {
  const double effect = response.effect(), gap = response.high - response.low;
  const bool plain = effect > 3 * context.visible, fails = response.high == kFailed;
  const bool overwhelming = plain && effect > (fails ? 3 : kOverwhelming) * context.fall;
  if (too_long_ < kInfinity && too_short_ == 0) {
    // Closing in on a minimum that lies to one side makes the two sides differ more and more.
    const bool smooth = !fails && effect < rise_ * std::pow(length / too_long_, kSmoothPower);
    at_minimum_ = smooth && gap <= 2 * tilt_ * effect + context.visible;
    if (at_minimum_ && !(context.random && overwhelming)) return false;
    if (plain && !(smooth && effect < 10 * context.fall)) return true;
  }
  // Far from a well every value is the same, whatever the length.
  if (gap <= context.visible && response.low > 1.5 * context.visible) return true;
  const bool climbs_from_bound =
      response.one_sided && std::abs(response.bend) < kStraight * effect + context.visible;
  return overwhelming && !climbs_from_bound;
}

double LengthSearch::next(const Survey& survey, Index i, const Context& context) {
  const Problem& problem = survey.problem();
  const Survey::Response response = survey.response(i);
  const double length = survey.axis(i).length, effect = response.effect();
  const bool falls = response.low < -context.visible;
  const bool slides = falls && std::abs(response.bend) < kStraight * effect + context.visible;
  const bool doubted = is_tiny(problem, length) && too_long_ == kInfinity;
  const bool unseen = !context.felt && effect <= (doubted ? kBeyondChance : 1) * context.visible;
  // Where the noise ends too, the objective has nothing more to show.
  const bool dead = context.continuous && response.low == response.high;
  const bool too_long =
      response.low == kFailed || dead || (!unseen && !falls && leaps(response, length, context));
  rise_ = response.high, tilt_ = (response.high - response.low) / effect;

  double next = length;
  if (too_long) {
    too_long_ = length;
    next /= std::pow(kShortening, context.round);
  } else if (unseen) {
    too_short_ = length;
    const double most = kMostLengthening * problem.scale[i];
    next = lengthened(
        problem, length,
        context.fall > 0 ? most : kBlindLengthening * std::max(most, 10.0 * !problem.scale_given));
  } else if (slides && context.hungry && !context.felt) {
    too_short_ = length;
    next *= kLengthening;
  } else if (slides && (effect < kFeeble * context.fall || too_long_ < kInfinity)) {
    // No farther than the bend allows, or than brings the effect near the others'.
    double factor = 0.3 * effect / (std::abs(response.bend) + context.visible);
    if (too_long_ == kInfinity) factor = std::min(factor, 0.03 * context.fall / effect);
    too_short_ = length;
    return std::min(length * std::clamp(factor, 1.0, 1e4), too_long_ / 2);
  } else {
    return length;
  }
  return bracketed() ? std::sqrt(too_short_) * std::sqrt(too_long_) : next;
}

}  // namespace pydfo::detail
