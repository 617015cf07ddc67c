// Problems of a batch that advance together, by one evaluation at a time.
#pragma once

#include <memory>
#include <vector>

#include "batch/lanes.hpp"
#include "batch/problems.hpp"
#include "numerics/aligned.hpp"

namespace pydfo::detail {

// Every problem has a driver, so it runs exactly as it would alone. The self-tuning map is lent to
// vector lanes while its driver has nothing to decide.
//
// The members are the problems that want a value now: those in lanes, and then the others. A
// problem that ends writes its result and leaves, and the rest may then change places.
class Group {
 public:
  // If `patient`, problems in lanes skip a turn so that others can catch up with them.
  Group(Problems& problems, bool patient);

  bool has_lanes() const { return lanes_.available(); }

  // Takes on `count` problems from `first`, once the previous ones have all left.
  void start(Index first, Index count);

  // Takes values().
  void tell();

  // Ends all but the first `keep` members as interrupted, and with keep = 0 all problems. Call only
  // tell() or this after it.
  void interrupt(Index keep);

  Index size() const { return static_cast<Index>(members_.size()); }
  const Index* members() const { return members_.data(); }
  // The next point of each member, in columns.
  MatrixView points() const { return {columns_.data(), problems_.dimension(), size()}; }
  // Where the caller puts their values.
  double* values() { return values_.data(); }
  // Grows whenever members() changes.
  Count reorderings() const { return reorderings_; }

 private:
  Index members_in_lanes() const { return waiting_ ? 0 : lanes_.size(); }
  void ask();
  void list_members();
  void write_points();
  void retire(Run run);

  Problems& problems_;
  bool patient_;
  Lanes lanes_;
  std::vector<Run> alone_;
  std::vector<const double*> asked_;            // By those.
  std::vector<std::unique_ptr<Driver>> spare_;  // Of problems that have ended.
  // Whether the lanes wait for problems that will join them after a survey.
  bool waiting_ = false;
  bool changed_ = false;  // Since the members were listed.
  std::vector<Index> members_;
  AlignedDoubles columns_, values_;
  Count reorderings_ = 0;
  Setup setup_;
  Result result_;
};

}  // namespace pydfo::detail
