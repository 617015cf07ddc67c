#include "gradient/gate.hpp"

#include <algorithm>

#include "base/constants.hpp"
#include "base/errors.hpp"
#include "method/failure.hpp"

namespace pydfo::detail::derivative {
namespace {

// The numbers in one batch of points: more keep more workers busy, and take more memory.
constexpr Index kBatchEntries = 1 << 21;

}  // namespace

void Gate::open(Index n, Index outputs, Count budget) {
  n_ = n, outputs_ = outputs, budget_ = budget;
  spent_ = batch_size_ = 0;
  stopped_ = false;
  usual.clear();
  receiver_ = nullptr, review = nullptr;
}

void Gate::evaluate(Index count, Point point, Receiver receiver, Leader leader) {
  count_ = count, answered_ = 0, leader_ = std::move(leader);
  point_ = std::move(point), receiver_ = std::move(receiver);
  values_.clear();
  advance();
}

// Lays out the next batch or, if there is none, hands the values over.
void Gate::advance() {
  const Index largest = std::max<Index>(kBatchEntries / n_, 1);
  batch_size_ =
      static_cast<Index>(std::min<Count>(std::min(count_ - answered_, largest), remaining()));
  batch_.resize(batch_size_ * n_);
  for (Index i = 0; i < batch_size_; ++i) std::copy_n(point_(answered_ + i), n_, &batch_[i * n_]);
  seeds_.clear();
  for (Index i = answered_; key_ && i < answered_ + batch_size_; ++i) {
    seeds_.push_back(static_cast<int>(Seeds(*key_, spent_ - answered_)[leader_ ? leader_(i) : i]));
  }
  if (batch_size_ > 0) return;
  outputs_ = std::max<Index>(outputs_, 1);
  Vector values = std::exchange(values_, {});
  values.resize(count_ * outputs_, kNaN);
  const Receiver receiver = std::exchange(receiver_, nullptr);
  if (!review || remaining() == 0) return receiver(values.data());
  std::exchange(review, nullptr)(values, [receiver, values] { receiver(values.data()); });
}

void Gate::accept(VectorView values) {
  if (done()) fail("tell was called with no points waiting: call ask first, and stop when done");
  if (outputs_ == 0) outputs_ = values.size() / batch_size_;
  if (values.size() == 0 || values.size() != batch_size_ * outputs_) {
    fail("values has ", values.size(), " entries for ", batch_size_, " points: give ",
         std::max<Index>(outputs_, 1), " for each");
  }
  for (Index i = 0; i < batch_size_; ++i) {
    for (Index k = 0; k < outputs_; ++k) {
      const double value = values[i * outputs_ + k];
      values_.push_back(is_failure_of_either_sign(value, usual.empty() ? kNaN : usual[k]) ? kNaN
                                                                                          : value);
    }
    if (observer) observer(&batch_[i * n_], values_[(answered_ + i) * outputs_]);
  }
  answered_ += batch_size_, spent_ += batch_size_;
}

void Gate::tell(VectorView values) {
  accept(values);
  advance();
}

void Gate::stop(VectorView values, Index unanswered) {
  if (done()) return;
  if (values.size() > 0) {
    accept(values);
    spent_ -= unanswered;
  }
  budget_ = spent_;
  stopped_ = true;
  advance();
}

}  // namespace pydfo::detail::derivative
