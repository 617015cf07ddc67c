// Some problems of a batch that advance together, by one evaluation each at a time.
#pragma once

#include <memory>

#include "batch/problems.hpp"
#include "numerics/aligned.hpp"

namespace pydfo::detail {

// A problem that ends writes its result and leaves; the rest may then change places.
class Group {
 public:
  virtual ~Group() = default;

  // Takes on `count` problems from `first`, once the previous ones have all left. False if they do
  // not suit this kind of group.
  virtual bool start(Index first, Index count) = 0;

  // Takes values().
  virtual void tell() = 0;

  // Ends all but the first `keep` problems as interrupted. Call only tell() or this after it.
  virtual void interrupt(Index keep) = 0;

  Index size() const { return static_cast<Index>(members_.size()); }
  const Index* members() const { return members_.data(); }
  // The next point of each member, in columns.
  MatrixView points() const { return {columns_.data(), problems_.dimension(), size()}; }
  // Where the caller puts their values.
  double* values() { return values_.data(); }
  // Grows whenever members() changes.
  Count reorderings() const { return reorderings_; }

 protected:
  explicit Group(Problems& problems) : problems_(problems) {}

  Problems& problems_;
  std::vector<Index> members_;
  AlignedDoubles columns_, values_;
  Count reorderings_ = 0;
};

// A driver for each problem, which serves every method.
std::unique_ptr<Group> make_driver_group(Problems& problems);

// The self-tuning map in vector lanes. Null if the batch has another method, or lanes are off.
std::unique_ptr<Group> make_lane_group(Problems& problems);

}  // namespace pydfo::detail
