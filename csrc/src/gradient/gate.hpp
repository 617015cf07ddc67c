// The one place through which a differentiation's evaluations pass.
#pragma once

#include <functional>
#include <utility>

#include "numerics/seeds.hpp"
#include "pydfo/types.hpp"

namespace pydfo::detail::derivative {

// Lets a procedure be written as "evaluate these, then do that" while its caller asks and tells.
// It counts evaluations and enforces the budget: a point that cannot be paid for gets NaN, so a
// procedure that is cut short runs on to its end with what it has. So does one that failed.
class Gate {
 public:
  using Point = std::function<const double*(Index)>;
  using Receiver = std::function<void(const double* values)>;  // Point after point.
  using Next = std::function<void()>;
  // The first point of the set whose seed this one shares.
  using Leader = std::function<Index(Index)>;

  // Forgets any work in hand. If `outputs` is 0, the first answer sets it.
  void open(Index n, Index outputs, Count budget);

  // From now on every point has a seed: its leader's, or else one of its own.
  void use_seeds(std::uint64_t key) { key_ = key; }

  // The procedure's side.
  void evaluate(Index count, Point point, Receiver receiver, Leader leader = nullptr);
  // Drives anything with size(), point(i) and tell(values) to its end.
  template <class Machine>
  void run(Machine& machine, Next next) {
    if (machine.size() == 0 || remaining() == 0) return next();
    evaluate(
        machine.size(), [&machine](Index i) { return machine.point(i); },
        [this, &machine, next = std::move(next)](const double* values) {
          machine.tell(values);
          run(machine, next);
        });
  }
  Count remaining() const { return budget_ - spent_; }
  Count spent() const { return spent_; }
  Index outputs() const { return outputs_; }
  bool stopped() const { return stopped_; }

  // The caller's side.
  bool done() const { return !receiver_; }
  MatrixView ask() const { return {batch_.data(), batch_size_, n_}; }
  const std::vector<int>& seeds() const { return seeds_; }
  void tell(VectorView values);
  // Ends the work. `values`, if any, answer ask(), with NaN for the `unanswered` points.
  void stop(VectorView values, Index unanswered);

  // By output, the size of an ordinary value, against which penalties are judged; empty if unknown.
  Vector usual;
  // If set, is called once, with the next set of values and what would receive them.
  std::function<void(const Vector& values, Next deliver)> review;
  // Sees every point with its first output.
  std::function<void(const double* x, double value)> observer;

 private:
  void accept(VectorView values);
  void advance();

  Index n_ = 0, outputs_ = 0;
  Count budget_ = 0, spent_ = 0;
  bool stopped_ = false;
  Index count_ = 0, answered_ = 0, batch_size_ = 0;
  Point point_;
  Receiver receiver_;
  Vector batch_, values_;
  std::optional<std::uint64_t> key_;
  Leader leader_;
  std::vector<int> seeds_;
};

}  // namespace pydfo::detail::derivative
