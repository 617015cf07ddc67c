#include "method/survey.hpp"

#include <algorithm>

#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// With more variables a single worker gets one probe at a time, each at a cost independent of n.
constexpr Index kMostInOneSet = 64;
// A round waits for a late value while this many times the points in flight are asked for.
constexpr Index kPatience = 4;
// A probe that would cross a bound goes this share of the way to it. With less room than kLeastRoom
// lengths, the centre counts as on the bound.
constexpr double kTowardsBound = 0.8, kLeastRoom = 0.05;
// Lengths within this factor are alike, and none is shorter than so many roundings of x.
constexpr double kAlike = 1.5, kFewestRoundings = 4;
// A told point stands for a planned one that is nearest, and within this many scales of it.
constexpr double kRounded = 0.02;
constexpr Index kLargestSet = Index{1} << 40;

}  // namespace

Survey::Survey(const Problem& problem, Vector reach) : problem_(problem), reach_(std::move(reach)) {
  plan_.reserve(2 * problem.n + kMostRepeats);
  repeats_.reserve(kMostRepeats), closed_.reserve(kMostRepeats);
  reset();
}

void Survey::reset() {
  for (Site& site : sites_) site.x = problem_.x0, site.values = {};
  axes_.assign(problem_.n, Axis{});
  point_ = problem_.x0;
  plan_.clear(), repeats_.clear();
  first_ = size_ = patience_ = 0, moved_ = again_ = -1, rounds_ = 0, home_ = kNoSeed;
  stated_ = {};
}

double Survey::longest(Index i) const {
  const double most = reach_.empty() ? std::numeric_limits<double>::max() : reach_[i];
  return std::min(problem_.upper[i] - problem_.lower[i], most) / 4;
}

double Survey::coordinate(Index i, Index probe) const {
  const double lower = problem_.lower[i], upper = problem_.upper[i], x = sites_[centre].x[i];
  const Axis& axis = axes_[i];
  double moved = x * (probe == 2 ? axis.ratio : square(axis.ratio));
  if (probe < 2) {
    const double move = probe == 0 ? axis.length : -axis.length;
    const double room = probe == 0 ? upper - x : x - lower;
    moved = x + move * (room >= axis.length               ? 1
                        : room > kLeastRoom * axis.length ? kTowardsBound * room / axis.length
                                                          : -2);
  }
  return std::isfinite(moved) ? std::clamp(moved, lower, upper) : x;
}

Survey::Response Survey::response(Index i) const {
  const double x = sites_[centre].x[i], length = axes_[i].length;
  return response(i, (coordinate(i, 0) - x) / length, (coordinate(i, 1) - x) / length);
}

Survey::Response Survey::response(Index i, double s, double t) const {
  const Axis& axis = axes_[i];
  const double a = axis.values[0] - level_, b = axis.values[1] - level_;
  Response response{changes(i), kNaN, kNaN, !std::isunordered(a, b) && (s > 0) == (t > 0)};
  if (!(response.high < kFailed)) return response;
  const bool distinct = s != 0 && t != 0 && s != t;  // A length may be lost in rounding.
  response.bend = distinct ? (a / s - b / t) / (s - t) : 0;
  response.slope = distinct ? a / s - response.bend * s : 0;
  return response;
}

void Survey::plan_repeat(Role role, Index turn) {
  if (std::size(repeats_) == kMostRepeats) return;
  repeats_.push_back({role, turn, kUnanswered, 0});
  plan_.push_back(-static_cast<Index>(repeats_.size()));
}

void Survey::plan_repeats(Role role, Index count) {
  for (; count > 0; --count) plan_repeat(role, kNoTurn);
}

void Survey::plan_turns(Role role, Index count) {
  const Index first = std::count_if(repeats_.begin(), repeats_.end(), [&](const Repeat& repeat) {
    return repeat.role == role && repeat.turn != kNoTurn;
  });
  for (Index turn = first; turn < first + count; ++turn) plan_repeat(role, turn);
}

void Survey::add_leads(Role role, Replicates& leads) const {
  for (const Repeat& theirs : closed_) {
    if (theirs.role != role || theirs.turn == kNoTurn) continue;
    const auto own = std::find_if(closed_.begin(), closed_.end(), [&](const Repeat& repeat) {
      return repeat.role == centre && repeat.turn == theirs.turn;
    });
    if (own != closed_.end() && std::isfinite(theirs.value - own->value)) {
      leads.add(theirs.value - own->value, theirs.time);
    }
  }
}

void Survey::plan_probe(Index i, Index probe) {
  axes_[i].values[probe] = kUnanswered;
  plan_.push_back(4 * i + probe);
}

void Survey::plan_pair(Index i, double length) {
  axes_[i].length = std::min(length, longest(i));
  plan_probe(i, 0), plan_probe(i, 1);
}

bool Survey::try_length(Index i, double length) {
  const double change = std::min(length, longest(i)) / axes_[i].length;
  const bool lost = length < kFewestRoundings * kEpsilon * std::abs(sites_[centre].x[i]);
  if (!std::isnormal(length) || lost || (change >= 1 / kAlike && change <= kAlike)) return false;
  plan_pair(i, length);
  return true;
}

Replicates& Survey::place_rival(Index i, double coordinate) {
  sites_[rival].x = sites_[centre].x;
  sites_[rival].x[i] = coordinate;
  return sites_[rival].values = {};
}

double& Survey::value_of(Code code) {
  return code < 0 ? repeats_[-1 - code].value : axes_[code / 4].values[code % 4];
}

Index Survey::usual_set_size() const {
  return problem_.n > kMostInOneSet ? 1 : 2 * problem_.n + kMostRepeats;
}

PointSet Survey::ask(Demand demand, bool fills) {
  const Index n = problem_.n, left = std::max<Index>(static_cast<Index>(plan_.size()) - first_, 0);
  if (first_ == 0) seeds_ = demand.seeds;
  if (n > kMostInOneSet && demand.width == 1 && left > 0) {
    const Index before = moved_;
    size_ = 1;
    point(0);
    const bool few = before >= 0 && moved_ >= before && moved_ - before < n - 1;
    return {1, point_.data(), few ? before : 0, few ? moved_ - before + 1 : -1};
  }
  size_ = left;
  if (fills) size_ = std::max<Index>((left + demand.width - 1) / demand.width, 1) * demand.width;
  if (left == 0 && patience_ == 0) {
    patience_ = first_ + 1 + (demand.pending ? kPatience * demand.pending->rows() : 0);
  }
  if (left == 0) ask_again();
  return {size_};
}

// Workers that would be idle repeat the late points in turn, and the first value to come counts.
void Survey::ask_again() {
  const auto missing = [&](Code code) { return std::isnan(value_of(code)); };
  const Index count = std::count_if(plan_.begin(), plan_.end(), missing);
  Index turn = count > 0 ? first_ % count : -1;
  for (Index place = 0; turn >= 0; ++place) {
    if (missing(plan_[place]) && turn-- == 0) again_ = place;
  }
}

Index Survey::place_of(Index k) const {
  return first_ + k < static_cast<Index>(plan_.size()) ? first_ + k : k == 0 ? again_ : -1;
}

const double* Survey::point(Index k) {
  if (place_of(k) < 0) return filler(first_ + k);
  const Code code = plan_[place_of(k)];
  if (code < 0) {
    point_ = sites_[repeats_[-1 - code].role].x;
    moved_ = -1;
    return point_.data();
  }
  moved_ < 0 ? void(point_ = sites_[centre].x) : void(point_[moved_] = sites_[centre].x[moved_]);
  moved_ = code / 4;
  point_[moved_] = coordinate(moved_, code % 4);
  return point_.data();
}

Count Survey::seed(Index k) const { return place_of(k) < 0 ? home_ : seed_of(plan_[place_of(k)]); }

// A random point about as far out as a probe. It depends on k alone, so it can be made again.
const double* Survey::filler(Index k) {
  Random random(problem_.seed + (rounds_ << 40) + static_cast<std::uint64_t>(k) + 1);
  for (Index i = 0; i < problem_.n; ++i) {
    const double x = sites_[centre].x[i];
    const double moved = x + axes_[i].length * random.normal() / std::sqrt(problem_.n);
    point_[i] = std::isfinite(moved) ? std::clamp(moved, problem_.lower[i], problem_.upper[i]) : x;
  }
  moved_ = -1;
  return point_.data();
}

bool Survey::tell(const Evaluations& set, Count time) {
  for (Index k = 0; k < size_ && place_of(k) >= 0; ++k) {
    const Code code = plan_[place_of(k)];
    if (std::isnan(set.values()[k])) continue;
    value_of(code) = set.values()[k];
    stated_.add(set[k]);
    if (code < 0) repeats_[-1 - code].time = static_cast<double>(time + k);
  }
  first_ += size_, size_ = 0, again_ = -1;
  return close_if_complete();
}

bool Survey::close_if_complete() {
  const Index planned = static_cast<Index>(plan_.size());
  if (first_ < planned) return false;
  const auto missing = [&](Code code) { return std::isnan(value_of(code)); };
  const bool hopeful = first_ < patience_ || patience_ == 0;
  if (hopeful && std::any_of(plan_.begin(), plan_.end(), missing)) return false;
  for (const Repeat& repeat : repeats_) sites_[repeat.role].values.add(repeat.value, repeat.time);
  closed_.swap(repeats_);
  plan_.clear(), repeats_.clear();
  settle_level();
  first_ = patience_ = 0, moved_ = -1;
  ++rounds_;
  return true;
}

double Survey::distance(Code code, const double* x) const {
  const Index moved = code < 0 ? -1 : code / 4;
  const Vector& base = sites_[code < 0 ? repeats_[-1 - code].role : centre].x;
  double most = 0;
  for (Index i = 0; i < problem_.n && most <= kRounded; ++i) {
    const double planned = i == moved ? coordinate(i, code % 4) : base[i];
    most = std::max(most, std::abs(x[i] - planned) / problem_.scale[i]);
  }
  return most;
}

void Survey::learn(const double* x, const Evaluation& evaluation, Count time) {
  const Index asked = std::min(first_ + size_, static_cast<Index>(plan_.size()));
  double least = evaluation.altered ? kRounded : std::numeric_limits<double>::denorm_min();
  const Code* nearest = nullptr;
  for (Index k = 0; k < asked && least > 0; ++k) {
    if (!std::isnan(value_of(plan_[k]))) continue;
    if (const Count seed = seed_of(plan_[k]); seed != kNoSeed && seed != evaluation.seed) continue;
    if (const double away = distance(plan_[k], x); away < least) least = away, nearest = &plan_[k];
  }
  if (!nearest) return;
  value_of(*nearest) = evaluation.value;
  stated_.add(evaluation);
  if (*nearest < 0) repeats_[-1 - *nearest].time = static_cast<double>(time);
}

void Survey::serialize(Archive& archive) {
  for (Site& site : sites_) {
    archive.fixed(site.x);
    archive(site.values);
    archive.require(all_finite(site.x));
  }
  for (Axis& axis : axes_) {
    archive(axis.length, axis.ratio);
    archive.fixed(axis.values);
  }
  repeats_.resize(archive.length(static_cast<Index>(repeats_.size()), 3));
  for (Repeat& repeat : repeats_) {
    archive.bounded(repeat.role, centre, rival);
    archive.bounded(repeat.turn, kNoTurn, kMostRepeats - 1);
    archive(repeat.value, repeat.time);
  }
  plan_.resize(archive.length(static_cast<Index>(plan_.size())));
  const Index repeats = static_cast<Index>(repeats_.size());
  for (Code& code : plan_) archive.bounded(code, -repeats, 4 * problem_.n - 1);
  for (Index* count : {&first_, &size_, &patience_}) archive.bounded(*count, 0, kLargestSet);
  archive.bounded(again_, -1, static_cast<Index>(plan_.size()) - 1);
  archive(rounds_, seeds_, stated_);
  archive.bounded(home_, kNoSeed, kSeedLimit - 1);
  if (archive.loading()) moved_ = -1;
  archive(level_);
}

}  // namespace pydfo::detail
