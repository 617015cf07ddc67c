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
  std::optional<Count> maxfev(Index problem) const;
  // Variable i of the problem, moved inside the bounds as the user gave them.
  double inside(Index problem, Index i, double x) const;
  // Throws if all problems cannot run at the same time, when each takes so much memory.
  void check_room(double bytes, const char* remedy) const;

 private:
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
