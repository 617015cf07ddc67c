// The driver, which runs every method for every way in.
#pragma once

#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <vector>

#include "driver/final_replication.hpp"
#include "driver/gate.hpp"
#include "method/method.hpp"
#include "pydfo/options.hpp"

namespace pydfo::detail {

// A run searches, closes and is done. While it searches, the driver hands out the points of the
// method's set one by one, and gives the method their values when all are in. The budget counts
// points as they go out, so it holds however many are being evaluated at once.
class Driver {
 public:
  Driver(VectorView x0, MethodSettings settings, Options options);
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;

  // The next point, valid until the next ask; or null if the run is done, or waits for values.
  // `width` is how many points the caller can evaluate at the same time.
  const double* ask_fresh(Index width = 1) {
    if (held_.slot != kNoSlot || offer_again_ > 0 || room_ <= 0 || phase_ != Phase::searching ||
        waiting()) {
      return ask_with_care(width);
    }
    return issue(width);
  }

  // As ask_fresh, but offers a pending point again rather than nothing. Throws when done.
  const double* ask();

  // The next points that belong together, at most `most` of them. There may be none.
  Matrix ask_set(Index most, Index width);

  // The value of the point asked for last.
  void tell(double value) {
    if (held_.slot < 0) return tell_with_care(value);
    const Claim claim = held_;
    held_.slot = kNoSlot;
    in_flight_ -= in_flight_ > 0;
    answer(claim.slot, gate_.record(gate_.point(), value, claim.ticket));
  }

  // Values of any points, in any order. Throws, having changed nothing, if one cannot be taken.
  void tell(MatrixView points, VectorView values);

  // Ends the run from outside, unless it has ended.
  void stop(Status status);

  bool done() const { return phase_ == Phase::done; }
  Index dimension() const { return problem_.dimension; }
  Count evaluations() const { return gate_.count(); }
  Count iterations() const { return method_->iterations; }
  const Options& options() const { return options_; }
  const MethodSettings& settings() const { return settings_; }
  Matrix pending() const;
  Result result(bool with_history = true) const;

  // Throws if nothing would ever end the run.
  void require_an_end() const;

  // Loading takes any functions in the method's settings from `functions`, which may be null.
  // Points that were pending are offered again, and may also be told without that.
  std::string save() const;
  static std::unique_ptr<Driver> load(std::string_view bytes, const MethodSettings* functions);
  static Index saved_dimension(std::string_view bytes);

  // Loads a run that must differ from this one in nothing but its budget, and perhaps its seed.
  std::unique_ptr<Driver> resume(std::string_view bytes, bool any_seed) const;

 private:
  enum class Phase { searching, replicating, done };

  // Where a point's value goes: a place in the method's set, or the final replication repeats.
  static constexpr Index kNoSlot = -1, kRepeat = -2;
  struct Claim {
    Index slot = kNoSlot;
    Count ticket = 0;
  };
  struct Parked {
    Claim claim;
    Vector x;
    bool offer_again = false;
  };

  // Whether the whole set is out and some values are not in.
  bool waiting() const { return issued_ == set_.size && set_.size > 0; }

  const double* issue(Index width) {
    if (set_.size == 0) {
      // In place: a copy would stall on the stores that have just made it.
      new (&set_) PointSet(method_->ask({width, options_.maxfev ? room_ : kUnlimited}));
      if (set_.size > 1) values_.assign(set_.size, kUnanswered);
      values_[0] = kUnanswered;
    }
    const double* z = set_.points ? set_.points + issued_ * problem_.n : method_->point(issued_);
    const bool few = set_.changed >= 0 && gate_follows_method_;
    gate_follows_method_ = true;
    if (!z || !(few ? gate_.admit(z, set_.first_changed, set_.changed) : gate_.admit(z))) {
      return diverge();
    }
    --room_;
    return hand_out(issued_++);
  }

  const double* hand_out(Index slot) {
    ++in_flight_;
    held_ = {slot, tickets_++};
    return gate_.point();
  }

  void answer(Index slot, double value) {
    values_[slot] = value;
    if (++answered_ == set_.size && phase_ == Phase::searching) close_set();
    if (room_ <= 0 || set_.size > 0) settle();
  }

  void close_set() {
    set_.size = issued_ = answered_ = 0;
    method_->tell(values_.data());
    const Status verdict = gate_.verdict(must_end_);
    if (verdict != Status::running || method_->status != Status::running) end_search(verdict);
  }

  const double* ask_with_care(Index width);
  void tell_with_care(double value);
  void tell_parked(Index position, double value);
  void tell_claimed(Claim claim, const double* x, double value);
  void tell_unasked(const double* x, double value);
  void check_tell(MatrixView points, VectorView values) const;
  void park();
  const double* offer(Parked& point);
  void abandon_set();
  void settle();
  void end_search(Status verdict);
  void reach_budget();
  void begin_replication(Status status, bool by_budget);
  const double* diverge();
  const double* issue_repeat();
  void finish(Status status);
  void set_budget(std::optional<Count> maxfev);
  void change_budget(std::optional<Count> maxfev);
  Count unspent() const;
  Estimate estimate() const;
  void serialize(Archive& archive);
  void serialize_set(Archive& archive);
  void serialize_pending(Archive& archive);

  Vector x0_;
  MethodSettings settings_;
  Options options_;
  Problem problem_;
  Gate gate_;
  std::unique_ptr<Method> method_;

  Phase phase_ = Phase::searching;
  Status status_ =
      Status::running;  // What the run ends as, from the time it starts final replication.
  bool ended_by_budget_ = false, must_end_ = false;
  Count reserve_ = 0;  // Evaluations held back for final replication.
  Count room_ = 0;     // Evaluations the search may still hand out.
  Count in_flight_ = 0, tickets_ = 0;

  PointSet set_{0};  // Of size 0 between sets.
  Index issued_ = 0, answered_ = 0;
  Vector values_;
  Vector loaded_points_;  // The set, after loading; the method's own copy has no address then.
  bool gate_follows_method_ = false;  // Whether the gate holds the method's previous point.

  // The newest pending point stays in the gate. It is parked only if another is asked for first, so
  // asking and telling in turn neither copies nor allocates.
  Claim held_;
  std::vector<Parked> parked_;
  Count last_offered_ = -1;  // The ticket of the parked point that was asked for last, if any.
  Index offer_again_ = 0;

  FinalReplication replication_;
  Estimate final_estimate_;
};

}  // namespace pydfo::detail
