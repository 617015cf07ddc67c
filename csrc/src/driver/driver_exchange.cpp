// Asking and telling in any way but one point at a time, in turn.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "base/errors.hpp"
#include "driver/driver.hpp"

namespace pydfo::detail {
namespace {

// The most numbers that one set may hold: 8 GB.
constexpr Count kMostEntries = 1'000'000'000;

bool same_point(VectorView a, const double* b) { return std::equal(a.begin(), a.end(), b); }

}  // namespace

void Driver::park() {
  if (held_.slot == kNoSlot) return;
  parked_.push_back({held_, Vector(gate_.point(), gate_.point() + dimension())});
  last_offered_ = held_.ticket;
  held_.slot = kNoSlot;
}

const double* Driver::offer(Parked& point) {
  offer_again_ -= point.offer_again;
  point.offer_again = false;
  last_offered_ = point.claim.ticket, last_seed_ = point.claim.seed;
  return point.x.data();
}

Count Driver::choose_seed(Index slot) {
  const Count shared = slot >= 0 ? method_->seed(slot) : kNoSeed;
  return last_seed_ = shared == kNoSeed ? new_seeds()[0] : shared;
}

void Driver::refuse_way_of_asking() const {
  throw std::logic_error(options_.seeded
                             ? "the run is seeded: use ask_seeded, which gives each point's seed"
                             : "the run is not seeded: use ask, or make it seeded");
}

const double* Driver::ask_with_care(Index width) {
  if (done()) return nullptr;
  park();
  if (offer_again_ > 0) {
    return offer(*std::find_if(parked_.begin(), parked_.end(),
                               [](const Parked& point) { return point.offer_again; }));
  }
  if (phase_ == Phase::searching && (waiting() || room_ <= 0)) {
    if (!method_->learns() && in_flight_ > 0) return nullptr;
    if (waiting()) abandon_set();
    if (phase_ == Phase::searching && room_ <= 0) reach_budget();
  }
  if (phase_ == Phase::searching) return issue(width);
  if (done() || !replication_.can_issue() || unspent() <= 0) return nullptr;
  return issue_repeat();
}

const double* Driver::ask() {
  if (const double* x = ask_fresh()) return x;
  if (done()) throw std::logic_error("the run is done: check done before ask, and read result()");
  if (parked_.empty()) {
    throw std::logic_error("the whole budget has been asked for: tell the values still missing");
  }
  std::rotate(parked_.begin(), parked_.begin() + 1, parked_.end());
  return offer(parked_.back());
}

void Driver::note_asking(Index width, bool rolling) {
  asking_.changes += width != asking_.width || rolling != asking_.rolling;
  asking_.width = width, asking_.rolling = rolling;
}

// Whether a method that learns could only ask again for what is in flight.
bool Driver::had_better_wait() {
  if (phase_ != Phase::searching || offer_again_ > 0 || in_flight_ == 0 || !method_->learns()) {
    return false;
  }
  if (waiting()) abandon_set();
  return phase_ == Phase::searching && set_.size == 0 && method_->waits();
}

// At the end of the budget the estimate waits for half of the workers: the rest take far longer.
const double* Driver::ask_rolling(Index width) {
  note_asking(width, true);
  if (offer_again_ == 0) {
    ++asking_.rolls;
    if (phase_ == Phase::searching && waiting() && answered_ < method_->quorum() * set_.size) {
      return nullptr;
    }
    if (had_better_wait() || (phase_ == Phase::searching && room_ <= 0 && 2 * in_flight_ > width)) {
      return nullptr;
    }
  }
  const double quorum = method_->quorum();
  const double* x = ask_fresh(0 < quorum && quorum < 1 ? width : 1);
  park();
  return x;
}

void Driver::tell_ticket(Count ticket, const Evaluation& evaluation) {
  last_offered_ = ticket;
  tell_with_care(evaluation);
}

SeededPoints Driver::ask_set(Index most, Index width) {
  if (width < 1) fail("k is ", width, ": it must be at least 1");
  if (width > kMostEntries / dimension()) {
    fail("k is ", width, ": that many points would hold more than the limit of ", kMostEntries,
         " numbers, so ask for fewer");
  }
  note_asking(width, false);
  // A caller who asks again without telling may have dropped the points, and gets them anew.
  if (had_better_wait() && std::exchange(declined_at_, evaluations()) != evaluations()) most = 0;
  Vector entries;
  std::vector<int> seeds;
  Index rows = 0;
  while (const double* x = rows < most ? ask_fresh(width) : nullptr) {
    entries.insert(entries.end(), x, x + dimension());
    if (options_.seeded) seeds.push_back(static_cast<int>(seed()));
    ++rows;
    if (offer_again_ == 0 && phase_ == Phase::searching && (waiting() || room_ <= 0)) break;
  }
  return {{rows, dimension(), std::move(entries)}, std::move(seeds)};
}

SeededPoints Driver::pending() const {
  Vector entries;
  std::vector<int> seeds;
  const auto add = [&](Claim claim, const double* x) {
    entries.insert(entries.end(), x, x + dimension());
    if (options_.seeded) seeds.push_back(static_cast<int>(claim.seed));
  };
  for (const Parked& point : parked_) add(point.claim, point.x.data());
  if (held_.slot != kNoSlot) add(held_, gate_.point());
  const Index rows = static_cast<Index>(entries.size()) / dimension();
  return {{rows, dimension(), std::move(entries)}, std::move(seeds)};
}

const Matrix* Driver::gather_late() {
  late_ = Matrix(static_cast<Index>(parked_.size()), problem_.n);
  for (Index k = 0; k < late_.rows(); ++k) {
    std::copy_n(gate_.narrow(parked_[k].x.data()), problem_.n, &late_(k, 0));
  }
  return &late_;
}

void Driver::tell_with_care(Evaluation evaluation) {
  if (held_.slot == kRepeat) {
    const Claim claim = held_;
    held_.slot = kNoSlot;
    --in_flight_;
    return tell_claimed(claim, gate_.point(), evaluation);
  }
  const auto last = std::find_if(parked_.begin(), parked_.end(), [&](const Parked& point) {
    return point.claim.ticket == last_offered_;
  });
  if (last == parked_.end()) {
    throw std::logic_error("no point is waiting for this value: ask first, or tell the point too");
  }
  tell_parked(last - parked_.begin(), evaluation);
}

// If the point was superseded, the one told in its place has turned out to be extra.
void Driver::tell_parked(Index position, const Evaluation& evaluation) {
  const Parked point = std::move(parked_[position]);
  parked_.erase(parked_.begin() + position);
  offer_again_ -= point.offer_again;
  point.superseded ? --room_ : --in_flight_;
  tell_claimed(point.claim, point.x.data(), evaluation);
}

void Driver::tell_claimed(Claim claim, const double* x, Evaluation evaluation) {
  if (claim.seed != kNoSeed) evaluation.seed = claim.seed;
  evaluation = gate_.record(x, evaluation, claim.ticket);
  if (claim.slot >= 0) return answer(claim.slot, evaluation);
  if (claim.slot == kRepeat) {
    replication_.record(evaluation, final_estimate_, gate_.tally());
  } else if (phase_ == Phase::searching) {
    method_->learn(gate_.narrow(x), evaluation);
    if (method_->status != Status::running && set_.size == 0) end_search(Status::running);
  }
  settle();
}

// While points are out, one that was not asked for is taken for the nearest of them, altered.
void Driver::supersede_nearest(VectorView x, const Evaluation& evaluation) {
  park();
  Parked* nearest = nullptr;
  double least = kInfinity;
  Count known = 0;
  for (Parked& point : parked_) {
    if (point.superseded) continue;
    double apart = point.claim.admits(evaluation) ? 0 : kInfinity;
    for (Index j = 0; j < problem_.n; ++j) {
      const Index i = problem_.free[j];
      apart = std::max(apart, std::abs(x[i] - point.x[i]) / problem_.scale[j]);
    }
    if (++known == 1 || apart < least) nearest = &point, least = apart;
  }
  // Formats 1 and 2 counted some points in flight without keeping them.
  if (in_flight_-- > known) return;
  nearest->superseded = true;
  offer_again_ -= std::exchange(nearest->offer_again, false);
}

void Driver::check_tell(MatrixView points, const Evaluations& evaluations) const {
  const Index values = evaluations.size();
  if (points.cols() != dimension()) {
    fail("x has ", points.cols(), " entries per point, but there are ", dimension(), " variables");
  }
  if (points.rows() != values) {
    fail("there are ", points.rows(), " points and ", values, " values: give one for each");
  }
  if (done() && points.rows() > in_flight_) {
    throw std::logic_error("the run is done and takes no more values: read result()");
  }
  if (points.rows() - in_flight_ > unspent()) {
    fail(points.rows(), " values would exceed maxfev = ", *options_.maxfev, ", which counts every ",
         "value told: raise maxfev");
  }
  check_seeds(points, evaluations);
  if (method_->learns()) {
    for (Index row = 0; row < points.rows(); ++row) {
      if (gate_.contains(points.row(row))) continue;
      fail("x (point ", row, ") is not finite or lies outside the bounds: leave it out");
    }
    return;
  }
  const SeededPoints out = pending();
  const Matrix& wanted = out.x;
  std::vector<bool> taken(wanted.rows());
  for (Index row = 0; row < points.rows(); ++row) {
    const Count told = evaluations[row].seed;
    const auto answers = [&](Index k) {
      return !taken[k] && (told == kNoSeed || told == out.seeds[k]) &&
             same_point(points.row(row), wanted.row(k).data());
    };
    Index k = 0;
    while (k < wanted.rows() && !answers(k)) ++k;
    if (k == wanted.rows()) {
      fail("x (point ", row, ") is not waiting for a value",
           told == kNoSeed ? "" : " with that seed", ". This method takes only the points it ",
           "asked for, unchanged and once each; the methods 'auto' and 'barycenter' take any");
    }
    taken[k] = true;
  }
}

void Driver::check_seeds(MatrixView points, const Evaluations& evaluations) const {
  for (Index row = 0; row < points.rows(); ++row) {
    if (evaluations[row].seed != kNoSeed) {
      if (options_.seeded) continue;
      fail("seed is given, but the run is not seeded: leave it out, or make the run seeded");
    }
    if (!options_.seeded) continue;
    const SeededPoints out = pending();
    Count found = kNoSeed;
    for (Index k = 0; k < out.x.rows(); ++k) {
      if (!same_point(points.row(row), out.x.row(k).data())) continue;
      if (found != kNoSeed && found != out.seeds[k]) {
        fail("x (point ", row, ") is pending with several seeds: tell its seed too");
      }
      found = out.seeds[k];
    }
  }
}

void Driver::tell(VectorView x, const Evaluation& evaluation) {
  if (x.size() == dimension() && parked_.empty() && held_.slot != kNoSlot &&
      held_.admits(evaluation) && same_point(x, gate_.point())) {
    return tell(evaluation);
  }
  Evaluations one;
  one.push_back(evaluation);
  tell({x.data(), 1, x.size()}, one);
}

void Driver::tell(MatrixView points, const Evaluations& evaluations) {
  check_tell(points, evaluations);
  for (Index row = 0; row < points.rows(); ++row) tell_checked(points.row(row), evaluations[row]);
}

void Driver::tell_checked(VectorView x, const Evaluation& evaluation) {
  // Of equal points, one in flight comes before one that was superseded.
  const auto find = [&](bool superseded) {
    return std::find_if(parked_.begin(), parked_.end(),
                        [&](const Parked& point) {
                          return point.superseded == superseded && point.claim.admits(evaluation) &&
                                 same_point(x, point.x.data());
                        }) -
           parked_.begin();
  };
  const auto none = static_cast<Index>(parked_.size());
  if (const Index k = find(false); k != none) return tell_parked(k, evaluation);
  if (held_.slot != kNoSlot && held_.admits(evaluation) && same_point(x, gate_.point()))
    return tell(evaluation);
  if (const Index k = find(true); k != none) return tell_parked(k, evaluation);
  in_flight_ > 0 ? supersede_nearest(x, evaluation) : void(--room_);
  Evaluation own = evaluation;
  own.altered = true;
  tell_claimed({kLate, tickets_++}, x.data(), own);
}

}  // namespace pydfo::detail
