// The quasi-Newton matrix B, and the step that it proposes within the bounds.
#pragma once

#include <memory>

#include "method/method.hpp"
#include "methods/lbfgs/frame.hpp"

namespace pydfo::detail::lbfgs {

// A positive definite estimate of the Hessian.
class Metric {
 public:
  virtual ~Metric() = default;

  virtual void reset(const VectorXd& diagonal) = 0;
  virtual VectorXd diagonal() const = 0;
  virtual VectorXd times(const VectorXd& vector) const = 0;
  // The inverse of the block of B that is not `held`, times the vector; 0 where held.
  virtual VectorXd solve(const VectorXd& vector, const Mask& held) const = 0;

  // Directions to sample along, with positive curvatures, and the second derivatives then found.
  virtual Frame frame(const Mask& held) const = 0;
  virtual void rescale(const Frame& frame, const VectorXd& curvatures) = 0;

  // The BFGS update, with Powell's damping where the curvature is negative or far below B's.
  void update(const VectorXd& move, VectorXd change);

  // Approximately minimises gradient' p + p' B p / 2 over the p that keep x + p within the bounds.
  VectorXd step(const VectorXd& x, const VectorXd& gradient, const Problem& problem) const;

  virtual void serialize(Archive& archive) = 0;

 private:
  // `image` is B move. Both it and `change` have a positive product with `move`.
  virtual void absorb(const VectorXd& move, const VectorXd& change, const VectorXd& image) = 0;
};

// The latest `memory` pairs over a diagonal matrix, in O(memory n) numbers. Its frame is the axes.
std::unique_ptr<Metric> make_limited_metric(Index n, Index memory);

// Every pair, folded into a dense matrix. Its frame is the eigenvectors.
std::unique_ptr<Metric> make_dense_metric(Index n);

}  // namespace pydfo::detail::lbfgs
