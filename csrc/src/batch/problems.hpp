// The problems of a batch, and their results.
#pragma once

#include "method/method.hpp"
#include "pydfo/batch.hpp"

namespace pydfo::detail {

// One problem in the forms that the driver uses. Loading another reuses the storage.
struct Setup {
  Vector x0;  // Inside the bounds.
  Options options;
  Problem problem;
};

// The arguments of a batch, which outlive this.
class Inputs {
 public:
  // Validates every problem.
  Inputs(MatrixView x0, const BatchOptions& options);

  Index size() const { return x0_.rows(); }
  Index dimension() const { return x0_.cols(); }
  const BatchOptions& options() const { return options_; }

  void load(Index problem, Setup& setup) const;
  // A problem's arguments as the user gave them. A view is empty if there was none.
  VectorView x0(Index problem) const { return x0_.row(problem); }
  VectorView lower(Index problem) const { return row_for(problem, options_.lower); }
  VectorView upper(Index problem) const { return row_for(problem, options_.upper); }
  VectorView scale(Index problem) const { return row_for(problem, options_.scale); }
  std::optional<Count> maxfev(Index problem) const { return entry_for(problem, options_.maxfev); }
  std::optional<double> tol(Index problem) const { return entry_for(problem, options_.tol); }
  // Variable i of the problem, moved inside the bounds as the user gave them.
  double inside(Index problem, Index i, double x) const;
  // Throws if all problems cannot run at the same time, when each takes so much memory.
  void check_room(double bytes, const char* remedy) const;

 private:
  static VectorView row_for(Index problem, MatrixView rows) {
    return rows.rows() == 0 ? VectorView() : rows.row(rows.rows() == 1 ? 0 : problem);
  }

  template <class T>
  static std::optional<T> entry_for(Index problem, const std::vector<T>& entries) {
    if (entries.empty()) return std::nullopt;
    return entries[entries.size() == 1 ? 0 : problem];
  }

  void check_shapes() const;
  void check_problems() const;

  MatrixView x0_;
  const BatchOptions& options_;
};

// Threads may share this as long as each writes the results of its own problems.
class Problems : public Inputs {
 public:
  Problems(MatrixView x0, const MethodSettings& method, const BatchOptions& options);

  const MethodSettings& method() const { return method_; }

  // Until a problem has ended, this has its start and Status::interrupted.
  BatchResult result;

 private:
  const MethodSettings& method_;
};

}  // namespace pydfo::detail
