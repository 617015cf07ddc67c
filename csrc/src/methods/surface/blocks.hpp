// The noise that samples with one seed have in common.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "method/method.hpp"

namespace pydfo::detail::surface {

// Samples that share a seed form a block. Its values share a random offset and a random slope, and
// only the rest of their noise is independent. This is a linear mixed model: it is fitted by
// generalised least squares, with the variances estimated between the passes.
class Blocks {
 public:
  // The regression's columns, with one entry or one point per sample. A weight is the relevance
  // over the variance of the independent noise.
  struct Columns {
    const Vector &points, &relevances, &weights;
  };
  Blocks(Index n, Columns columns) : n_(n), columns_(columns) {}

  // Groups the first `size` samples. Offsets may dwarf all else, so each block's median is taken
  // off its values.
  void form(const std::vector<Count>& seeds, Index size, Vector& values);
  bool empty() const { return blocks_.empty(); }
  // The values have been divided by this.
  void rescale(double unit);

  // Turns samples into rows whose errors are independent and of variance 1. `describe` writes a
  // sample's features and then its target, which are `width` numbers. `take` gets a row per column.
  void whiten(Index width, const std::function<void(Index sample, double* row)>& describe,
              const std::function<void(const Eigen::MatrixXd& rows)>& take);
  // Replaces each sample's residual by the part that its block explains, and revises the variances.
  void explain(Vector& residuals);

  double offset_deviation() const { return offset_deviation_; }
  double slope_deviation() const { return slope_deviation_; }
  // The degrees of freedom that explain() has used up.
  double freedom() const { return freedom_; }

 private:
  struct Block {
    Index first, size;  // Its places in members_.
    double baseline;    // What has been taken off its values.
    double relevance;   // The mean of its members'.
  };

  // Sets the members below.
  void factorize(const Block& block);
  double mean_variance(const Block& block) const { return block.relevance / weight_; }

  Index n_;
  Columns columns_;
  std::vector<Index> members_;  // The samples, by seed.
  std::vector<Block> blocks_;   // Empty if there are no seeds.
  double offset_deviation_ = 0, slope_deviation_ = 0, freedom_ = 0;

  // Of one block: the sum of its weights, and their roots; its points less their mean, times those
  // roots and the slope's deviation; and the Cholesky factor of I + moves_' moves_.
  double weight_ = 0;
  Eigen::VectorXd roots_;
  Eigen::MatrixXd moves_, factor_;
};

}  // namespace pydfo::detail::surface
