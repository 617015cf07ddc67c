// Fits that advance side by side, so that their linear algebra runs in vector lanes.
#pragma once

#include <array>
#include <vector>

#include "batch/fit/fit.hpp"
#include "batch/fit/fits.hpp"
#include "numerics/covariance.hpp"

namespace pydfo::detail::fit {

// What the packs of one thread share.
struct Workshop {
  explicit Workshop(const Fits& all);

  const Fits& fits;
  const std::unique_ptr<Algebra> algebra;
  NormalInverse inverse;
  std::vector<char> fixed;
  std::vector<Row> evaluated, factor;
  std::vector<Cost::Term> terms;  // Of a robust loss, at one fit's candidate.
};

// Some columns of a pack.
struct Selection {
  const Index* begin() const { return columns; }
  const Index* end() const { return columns + size; }

  Index columns[kColumns];
  Index size = 0;
};

// An iteration has n + 1 stages: the candidates, and then a difference for each variable. A fit
// takes part in those that it needs. When it ends it writes its result, and its column is free.
class Pack {
 public:
  explicit Pack(Workshop& workshop);
  Pack(const Pack&) = delete;
  // The memory that a pack takes for each fit.
  static double bytes_per_fit(const Fits& fits);

  Index running() const { return kColumns - free_.size; }
  // Only before stage 0, and if a column is free.
  void start(Index problem);

  // Prepares block(), and returns the columns whose residuals are wanted.
  const Selection& ask(Index stage);
  const Selection& asked() const { return asked_; }
  const Block& block() const { return block_; }
  // Takes the block's values, even if none was wanted. The packs of a workshop share them.
  void tell();
  // Ends the fits that are running.
  void interrupt();

 private:
  void load(Index k, Index problem);
  Selection in_phase(Fit::Phase phase) const;
  void judge();
  void step();
  void add_up_robustly(Index k);
  void weigh(Index k, bool far);
  void retire_if_ended(Index k) {
    if (fits_[k].phase() != Fit::Phase::ended) return;
    write_result(k);
    free_.columns[free_.size++] = k;
  }
  void write_result(Index k);
  void write_covariance(Index k);

  Workshop& workshop_;
  const Fits& all_;
  Table t_{};
  std::vector<Variable> variables_;
  std::vector<Row> rows_;
  Row *points_, *data_;
  std::vector<Fit> fits_;
  std::array<Index, kColumns> problems_{};
  Index stage_ = 0;
  Selection asked_, free_;
  Block block_;
};

}  // namespace pydfo::detail::fit
