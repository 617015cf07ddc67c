#include "methods/maps/paper/walks.hpp"

#include <algorithm>

namespace pydfo::detail {
namespace {

// Up to this period the window slides with every step. Beyond, it lags by at most this part of one.
constexpr Count kMostStretches = 1024;
// Columns taken from a long stream at once: more is faster on average, and slower at worst.
constexpr Count kStreamBlock = 32;

}  // namespace

// A step of age a is missing from the m - 1 - a iterates of the window that came before it.
void CoordinateWalk::add_lag(double* x) const {
  for (Index column = 0; column < period(); ++column) {
    const Index earlier = column - column_ + (column < column_ ? period() : 0);
    x[column / 4] -= steps_[column] * earlier / period();
  }
}

void CoordinateWalk::serialize(Archive& archive) {
  archive.fixed(steps_);
  archive.bounded(column_, 0, period() - 1);
}

DenseWalk::DenseWalk(Count period, std::vector<Index> rows)
    : period_(period),
      rows_(std::move(rows)),
      u_(rows_.size()),
      v_(rows_.size()),
      stretch_((period + kMostStretches - 1) / kMostStretches),
      path_(rows_.size()),
      open_sum_(rows_.size()),
      sums_((period + stretch_ - 1) / stretch_, static_cast<Index>(rows_.size())) {}

DenseWalk::DenseWalk(Matrix sequence, std::vector<Index> rows)
    : DenseWalk(sequence.cols(), std::move(rows)) {
  block_ = std::move(sequence);
  load_column();
}

DenseWalk::DenseWalk(const maps::StreamedSequence& sequence, std::vector<Index> rows)
    : DenseWalk(sequence.period(), std::move(rows)) {
  stream_ = sequence;
  block_ = Matrix(sequence.rows(), period_ <= kMostStretches ? period_ : kStreamBlock);
  stream_->columns(0, block_.cols(), block_.data());
  load_column();
}

void DenseWalk::load_column() {
  if (column_ < block_start_ || column_ >= block_start_ + block_.cols()) {
    block_start_ = std::min(column_, period_ - block_.cols());
    stream_->columns(block_start_, block_.cols(), block_.data());
  }
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    u_[i] = block_(rows_[i], column_ - block_start_);
    v_[i] = block_(block_.rows() / 2 + rows_[i], column_ - block_start_);
  }
}

bool DenseWalk::advance(double f, double g, double* x) {
  for (Index i = 0; i < sums_.cols(); ++i) {
    const double step = offset(i, f, g);
    x[i] += step;
    open_sum_[i] += path_[i] += step;
  }
  if (++column_ == std::min((open_ + 1) * stretch_, period_)) {
    for (Index i = 0; i < sums_.cols(); ++i) sums_(open_, i) = std::exchange(open_sum_[i], 0);
    ++open_;
  }
  if (column_ == period_) column_ = open_ = 0;
  load_column();
  return column_ == 0;
}

void DenseWalk::add_lag(double* x) const {
  for (Index i = 0; i < sums_.cols(); ++i) {
    double sum = 0;
    for (Index stretch = 0; stretch < sums_.rows(); ++stretch) sum += sums_(stretch, i);
    x[i] += sum / period_ - path_[i];
  }
}

void DenseWalk::serialize(Archive& archive) {
  archive.fixed(path_, open_sum_);
  archive.doubles(sums_.data(), sums_.rows() * sums_.cols());
  archive.bounded(column_, 0, period_ - 1);
  if (!archive.loading()) return;
  open_ = column_ / stretch_;
  load_column();
}

}  // namespace pydfo::detail
