#include "methods/surface/blocks.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "numerics/linalg.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::surface {
namespace {

// The slope's noise counts as at most this many times the independent noise.
constexpr double kSteepest = 1e5;
// A block costs the cube of its size. Only points that the user adds can make one this large.
constexpr Index kLargest = 200;

}  // namespace

void Blocks::form(const std::vector<Count>& seeds, Index size, Vector& values) {
  blocks_.clear();
  offset_deviation_ = slope_deviation_ = freedom_ = 0;
  const auto unseeded = [](Count seed) { return seed == kNoSeed; };
  if (std::all_of(seeds.begin(), seeds.begin() + size, unseeded)) return;
  members_.resize(size);
  std::iota(members_.begin(), members_.end(), 0);
  std::sort(members_.begin(), members_.end(), [&](Index a, Index b) {
    return std::tuple(seeds[a], values[a], a) < std::tuple(seeds[b], values[b], b);
  });
  for (Index first = 0, last = 1; first < size; first = last++) {
    const Count seed = seeds[members_[first]];
    const Index end = seed == kNoSeed ? last : std::min(size, first + kLargest);
    while (last < end && seeds[members_[last]] == seed) ++last;
    Block block{first, last - first, kNaN, 0};
    Index finite = 0;
    for (Index p = first; p < last; ++p) {
      finite += values[members_[p]] != kFailed;
      block.relevance += columns_.relevances[members_[p]] / block.size;
    }
    if (finite > 0) block.baseline = values[members_[first + finite / 2]];
    blocks_.push_back(block);
  }
  Vector medians;
  for (const Block& block : blocks_) {
    if (!std::isnan(block.baseline)) medians.push_back(block.baseline);
  }
  if (medians.empty()) return blocks_.clear();
  std::nth_element(medians.begin(), medians.begin() + medians.size() / 2, medians.end());
  for (Block& block : blocks_) {
    block.baseline = std::isnan(block.baseline) ? 0 : block.baseline - medians[medians.size() / 2];
    for (Index p = 0; p < block.size; ++p) values[members_[block.first + p]] -= block.baseline;
  }
}

void Blocks::rescale(double unit) {
  if (empty()) return;
  offset_deviation_ = 1, slope_deviation_ = 1 / std::sqrt(n_);
  for (Block& block : blocks_) {
    block.baseline /= unit;
    offset_deviation_ = std::hypot(offset_deviation_, block.baseline / std::sqrt(blocks_.size()));
  }
}

void Blocks::factorize(const Block& block) {
  roots_.resize(block.size), moves_.resize(n_, block.size);
  for (Index p = 0; p < block.size; ++p) {
    const Index k = members_[block.first + p];
    roots_[p] = std::sqrt(columns_.weights[k]);
    std::copy_n(&columns_.points[k * n_], n_, &moves_(0, p));
  }
  weight_ = roots_.squaredNorm();
  const Eigen::VectorXd mean = moves_ * roots_.cwiseAbs2() / weight_;
  const double deviation = std::min(slope_deviation_, kSteepest * std::sqrt(mean_variance(block)));
  for (Index p = 0; p < block.size; ++p) {
    moves_.col(p) = (moves_.col(p) - mean) * (roots_[p] * deviation / std::sqrt(block.relevance));
  }
  factor_ = transposed_product(moves_, moves_);
  factor_.diagonal().array() += 1;
  cholesky_in_place(factor_);
}

// A block counts as its samples' differences from their mean, which are free of its offset, and as
// that mean, whose variance includes the offset's.
void Blocks::whiten(Index width, const std::function<void(Index, double*)>& describe,
                    const std::function<void(const Eigen::MatrixXd&)>& take) {
  Eigen::MatrixXd rows;
  for (const Block& block : blocks_) {
    factorize(block);
    rows.resize(width, block.size + 1);
    auto samples = rows.leftCols(block.size);
    auto mean = rows.col(block.size);
    for (Index p = 0; p < block.size; ++p) describe(members_[block.first + p], &rows(0, p));
    mean = samples * roots_.cwiseAbs2() / weight_;
    for (Index p = 0; p < block.size; ++p) {  // Forward substitution.
      samples.col(p) = (samples.col(p) - mean) * roots_[p];
      for (Index q = 0; q < p; ++q) add_scaled(-factor_(p, q), &rows(0, q), width, &rows(0, p));
      samples.col(p) /= factor_(p, p);
    }
    mean[width - 1] += block.baseline;
    mean *= std::sqrt(block.relevance / (square(offset_deviation_) + mean_variance(block)));
    take(rows);
  }
}

// The variances follow MacKay's rule: the squares of the effects, over the degrees of freedom that
// they take. An imagined block keeps a few from vouching for small ones.
void Blocks::explain(Vector& residuals) {
  double offsets = square(offset_deviation_), offset_freedom = 1;
  double slopes = square(slope_deviation_), slope_freedom = 1, relevance = 0;
  Eigen::MatrixXd work;
  for (const Block& block : blocks_) {
    factorize(block);
    const Index* members = &members_[block.first];
    double mean = 0;
    for (Index p = 0; p < block.size; ++p)
      mean += square(roots_[p]) * residuals[members[p]] / weight_;
    // The last row is the residual, and the others are the moves.
    work.resize(n_ + 1, block.size);
    work.topRows(n_) = moves_;
    for (Index p = 0; p < block.size; ++p) {
      work(n_, p) = (residuals[members[p]] - mean) * roots_[p];
      for (Index q = 0; q < p; ++q) add_scaled(-factor_(p, q), &work(0, q), n_ + 1, &work(0, p));
      work.col(p) /= factor_(p, p);
    }
    const Eigen::VectorXd slope = work.topRows(n_) * work.row(n_).transpose();
    const double deviation =
        std::min(slope_deviation_, kSteepest * std::sqrt(mean_variance(block)));
    slopes += square(deviation) * slope.squaredNorm();
    slope_freedom += block.relevance * work.topRows(n_).squaredNorm();

    const double share = 1 / (1 + mean_variance(block) / square(offset_deviation_));
    const double offset = share * (mean + block.baseline);
    offsets += block.relevance * square(offset), offset_freedom += block.relevance * share;
    for (Index p = 0; p < block.size; ++p) {
      residuals[members[p]] =
          mean - (1 - share) * (mean + block.baseline) + moves_.col(p).dot(slope) / roots_[p];
    }
    relevance += block.relevance;
  }
  // The fit itself has taken one block's worth.
  const double left = std::max(1 - 1 / relevance, 0.5);
  freedom_ = (offset_freedom + slope_freedom - 2) * left;
  offset_deviation_ = std::sqrt(offsets / (left * offset_freedom));
  slope_deviation_ = std::sqrt(slopes / (left * slope_freedom));
}

}  // namespace pydfo::detail::surface
