// A walk knows the columns of a sequence and keeps the window filter. With (u, v) the current
// column, each has:
//
//   period()              the number of columns
//   moved()               the variables that the current column moves
//   offset(i, f, g)       f u_i + g v_i, for one of those
//   advance(f, g, x)      adds that to x and goes to the next column; true if it ends a period
//   add_lag(x)            adds the mean of the last period's iterates, less the latest
//
// The filter sees steps only. When the iterate is moved by other means, the window moves with it.
#pragma once

#include <optional>

#include "method/method.hpp"
#include "pydfo/maps/sequences.hpp"

namespace pydfo::detail {

struct Range {
  Index first, last;
};

// The sequence (9) times `length`, at a cost per step that does not depend on n.
class CoordinateWalk {
 public:
  CoordinateWalk(Index n, double length) : length_(length), steps_(4 * n) {}

  Count period() const { return static_cast<Count>(steps_.size()); }
  Range moved() const { return {column_ / 4, column_ / 4 + 1}; }
  double offset(Index /*i*/, double f, double g) const {
    return (column_ & 2 ? -length_ : length_) * (column_ & 1 ? g : f);
  }

  bool advance(double f, double g, double* x) {
    x[column_ / 4] += steps_[column_] = offset(column_ / 4, f, g);
    if (++column_ < period()) return false;
    column_ = 0;
    return true;
  }

  void add_lag(double* x) const;
  const char* snapshot_version() const { return "paper map 1"; }
  void serialize(Archive& archive);

 private:
  double length_;
  Vector steps_;  // The latest step made by each column.
  Index column_ = 0;
};

// Any sequence, stored or streamed, in O(n) per step. The rows of fixed variables are passed over.
class DenseWalk {
 public:
  DenseWalk(Matrix sequence, std::vector<Index> rows);
  DenseWalk(const maps::StreamedSequence& sequence, std::vector<Index> rows);

  Count period() const { return period_; }
  Range moved() const { return {0, static_cast<Index>(rows_.size())}; }
  double offset(Index i, double f, double g) const { return f * u_[i] + g * v_[i]; }
  bool advance(double f, double g, double* x);
  void add_lag(double* x) const;
  // A stream is saved as its arguments, so its version also stands for how it is built.
  const char* snapshot_version() const { return stream_ ? "paper map 2" : "paper map 1"; }
  void serialize(Archive& archive);

 private:
  DenseWalk(Count period, std::vector<Index> rows);
  void load_column();

  Count period_, column_ = 0;
  std::vector<Index> rows_;  // Of u, for each free variable.
  std::optional<maps::StreamedSequence> stream_;
  Matrix block_;  // The whole sequence, or the columns of the stream from block_start_ on.
  Count block_start_ = 0;
  Vector u_, v_;

  // The filter sums the path over stretches of the period, so that its memory is bounded. Its
  // window is the whole period that ends with the latest complete stretch.
  Count stretch_, open_ = 0;  // The steps in a stretch, and which one is being summed.
  Vector path_, open_sum_;
  Matrix sums_;
};

}  // namespace pydfo::detail
