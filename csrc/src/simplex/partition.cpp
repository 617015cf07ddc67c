#include "simplex/partition.hpp"

#include <algorithm>
#include <numeric>

#include "pydfo/simplex/hadamard.hpp"
#include "simplex/lengths.hpp"

namespace pydfo::detail {
namespace {

constexpr Index kCandidates = 12;  // Members of a cell tried in swaps: loss against time.
constexpr int kSweeps = 4;         // Passes over all pairs of cells: likewise.

// Each cell in turn takes the lowest and the highest curvature left, until it is full.
Cells deal(const std::vector<Index>& sizes, Index n) {
  Cells cells(sizes.size());
  Index low = 0, high = n - 1;
  for (std::size_t c = 0; low <= high; c = (c + 1) % sizes.size()) {
    if (static_cast<Index>(cells[c].size()) == sizes[c]) continue;
    cells[c].push_back(low++);
    if (sizes[c] > 1) cells[c].push_back(high--);
  }
  for (auto& cell : cells) std::sort(cell.begin(), cell.end());
  return cells;
}

// Few cells, since each needs a direction of low curvature to itself.
std::vector<Index> largest_orders(Index n) {
  std::vector<Index> sizes;
  for (; n > 0; n -= sizes.back()) {
    sizes.push_back(n);
    while (!simplex::Hadamard::available(sizes.back())) --sizes.back();
  }
  return sizes;
}

void replace_member(std::vector<Index>& cell, Index leaving, Index joining) {
  cell.erase(std::lower_bound(cell.begin(), cell.end(), leaving));
  cell.insert(std::lower_bound(cell.begin(), cell.end(), joining), joining);
}

class SwapSearch {
 public:
  explicit SwapSearch(const Vector& curvatures) : curvatures_(curvatures) {}

  // Swaps members between cells while that lowers the loss, and returns the loss.
  double improve(Cells& cells) {
    bool improved = true;
    for (int sweep = 0; improved && sweep < kSweeps; ++sweep) {
      improved = false;
      for (std::size_t b = 1; b < cells.size(); ++b) {
        for (std::size_t a = 0; a < b; ++a) improved |= make_best_swap(cells[a], cells[b]);
      }
    }
    return total_loss(cells);
  }

  double total_loss(const Cells& cells) {
    double total = 0;
    for (const auto& cell : cells) total += loss(cell);
    return total;
  }

 private:
  double loss(const std::vector<Index>& cell) {
    members_ = cell;
    const double sign = orient_cell(curvatures_, members_);
    oriented_.clear();
    for (const Index k : members_) oriented_.push_back(sign * curvatures_[k]);
    return optimal_squares(oriented_, squares_);
  }

  // All of a small cell. Of a large one, the extremes, the flattest and an even spread.
  std::vector<Index> candidates(const std::vector<Index>& cell) const {
    const auto size = static_cast<Index>(cell.size());
    if (size <= kCandidates) return cell;
    const Index flattest = std::partition_point(cell.begin() + 2, cell.end() - 2,
                                                [&](Index k) { return curvatures_[k] < 0; }) -
                           cell.begin();
    std::vector<Index> chosen{cell[1], cell[flattest - 1], cell[flattest], cell[size - 2]};
    const Index spread = kCandidates - static_cast<Index>(chosen.size());
    for (Index i = 0; i < spread; ++i) chosen.push_back(cell[i * (size - 1) / (spread - 1)]);
    return chosen;
  }

  bool make_best_swap(std::vector<Index>& first, std::vector<Index>& second) {
    const auto exchange = [&](Index from_first, Index from_second) {
      replace_member(first, from_first, from_second);
      replace_member(second, from_second, from_first);
    };
    double least = loss(first) + loss(second);
    Index best_i = -1, best_j = -1;
    const std::vector<Index> offered = candidates(second);
    for (const Index i : candidates(first)) {
      for (const Index j : offered) {
        exchange(i, j);
        const double swapped = loss(first) + loss(second);
        if (swapped < least) least = swapped, best_i = i, best_j = j;
        exchange(j, i);
      }
    }
    if (best_i >= 0) exchange(best_i, best_j);
    return best_i >= 0;
  }

  const Vector& curvatures_;
  std::vector<Index> members_;
  Vector oriented_, squares_;
};

}  // namespace

Cells binary_partition(Index n) {
  std::vector<Index> sizes;
  for (Index size = 1; size <= n; size *= 2) {
    if (n & size) sizes.insert(sizes.begin(), size);
  }
  return deal(sizes, n);
}

Cells partition_by_loss(const Vector& curvatures) {
  const auto n = static_cast<Index>(curvatures.size());
  Cells cells = deal(largest_orders(n), n);
  if (cells.size() == 1) return cells;
  SwapSearch search(curvatures);
  const double loss = search.improve(cells);
  Cells binary = binary_partition(n);
  if (search.total_loss(binary) >= loss) return cells;
  search.improve(binary);
  return binary;
}

}  // namespace pydfo::detail
