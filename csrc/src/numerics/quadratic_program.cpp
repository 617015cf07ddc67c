// The dual active-set method of Goldfarb and Idnani: from the free minimum, it takes on one broken
// constraint after another, and lets go of those whose multipliers would change sign.
#include "numerics/quadratic_program.hpp"

#include "base/constants.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail {
namespace {

// A normal depends on the active ones if less than this share of it lies outside their span.
constexpr double kDependent = 1e-11;
constexpr double kWhole = 1e-6;

// With N the active normals, J' N is triangular and J J' the inverse Hessian.
class Factors {
 public:
  explicit Factors(const MatrixXd& root) : j_(root), r_(MatrixXd::Zero(root.rows(), root.rows())) {}

  // Per unit of a new multiplier, x moves by `move` and the active multipliers fall by `falls`.
  // Returns the rate at which the new constraint's value rises, or 0 if it cannot.
  double respond(const VectorXd& normal, VectorXd& move, VectorXd& falls) {
    d_.noalias() = j_.transpose() * normal;
    const Index free = d_.size() - count_;
    move.noalias() = j_.rightCols(free) * d_.tail(free);
    falls = d_.head(count_);
    for (Index k = count_ - 1; k >= 0; --k) {
      falls[k] /= r_(k, k);
      falls.head(k) -= falls[k] * r_.col(k).head(k);
    }
    const double rate = d_.tail(free).squaredNorm();
    return rate > square(kDependent) * d_.squaredNorm() ? rate : 0;
  }

  // The normal of the last response.
  void add() {
    for (Index k = d_.size() - 1; k > count_; --k) rotate(k - 1, d_[k - 1], d_[k]);
    r_.col(count_).head(count_ + 1) = d_.head(count_ + 1);
    ++count_;
  }

  void remove(Index place) {
    --count_;
    for (Index k = place; k < count_; ++k) r_.col(k) = r_.col(k + 1);
    r_.col(count_).setZero();
    for (Index k = place; k < count_; ++k) {
      const auto [c, s] = rotate(k, r_(k, k), r_(k + 1, k));
      for (Index later = k + 1; later < count_; ++later) turn(c, s, r_(k, later), r_(k + 1, later));
    }
  }

 private:
  static void turn(double c, double s, double& a, double& b) {
    const double first = c * a + s * b;
    b = c * b - s * a, a = first;
  }

  // Makes b zero by a rotation, which columns k and k + 1 of J undergo too.
  std::pair<double, double> rotate(Index k, double& a, double& b) {
    if (b == 0) return {1, 0};
    const double size = std::sqrt(a * a + b * b), c = a / size, s = b / size;
    for (Index i = 0; i < j_.rows(); ++i) turn(c, s, j_(i, k), j_(i, k + 1));
    a = size, b = 0;
    return {c, s};
  }

  MatrixXd j_, r_;
  VectorXd d_;
  Index count_ = 0;
};

// An active constraint, as sign normal . x >= sign limit.
struct Held {
  Index row;
  double sign, multiplier;
};

}  // namespace

bool QuadraticProgram::set_hessian(MatrixXd hessian) {
  if (!cholesky_in_place(hessian)) return false;
  root_ = invert_lower(hessian).transpose();
  return root_.allFinite();
}

std::optional<QuadraticProgram::Solution> QuadraticProgram::solve() const {
  return solve(lower, upper);
}

std::optional<QuadraticProgram::Solution> QuadraticProgram::solve(const VectorXd& from,
                                                                  const VectorXd& to) const {
  const VectorXd sizes = normals.colwise().norm(), whitened = root_.transpose() * slope;
  Solution found{-(root_ * whitened), VectorXd::Zero(from.size()), {}, 0};
  VectorXd &x = found.x, move, falls;
  Factors factors(root_);
  std::vector<Held> held;
  std::vector<char> is_held(from.size());
  for (Index turns = 10 * (from.size() + x.size()); x.allFinite() && turns > 0; --turns) {
    const VectorXd values = normals.transpose() * x;
    Held next{-1, 0, 0};
    double worst = tolerance;
    for (Index row = 0; row < from.size(); ++row) {
      const double miss = std::max(from[row] - values[row], values[row] - to[row]) / sizes[row];
      if (!is_held[row] && miss > worst)
        worst = miss, next = {row, values[row] < from[row] ? 1.0 : -1.0, 0};
    }
    if (next.row < 0) {
      for (const Held& one : held) {
        found.multipliers[one.row] = -one.sign * one.multiplier, found.active.push_back(one.row);
      }
      found.value = (slope.dot(x) - found.multipliers.dot(values)) / 2;
      return found;
    }
    const VectorXd normal = next.sign * normals.col(next.row);
    const double limit = next.sign > 0 ? from[next.row] : -to[next.row];
    while (!is_held[next.row]) {
      const double rate = factors.respond(normal, move, falls);
      double way = rate > 0 ? (limit - normal.dot(x)) / rate : kInfinity;
      Index released = -1;
      for (Index k = 0; k < falls.size(); ++k) {
        const bool yields = falls[k] > 0 && from[held[k].row] != to[held[k].row];
        if (yields && held[k].multiplier / falls[k] < way)
          way = held[k].multiplier / falls[k], released = k;
      }
      if (!(way < kInfinity)) return {};
      if (rate > 0) x += way * move;
      for (Index k = 0; k < falls.size(); ++k) held[k].multiplier -= way * falls[k];
      next.multiplier += way;
      if (released < 0) {
        factors.add(), held.push_back(next), is_held[next.row] = true;
      } else {
        factors.remove(released), is_held[held[released].row] = false;
        held.erase(held.begin() + released);
      }
    }
  }
  return {};
}

// Depth first, on the value that is farthest from whole, and to its nearer side first.
std::optional<QuadraticProgram::Solution> QuadraticProgram::solve_whole(
    const std::vector<Index>& whole, Index most) const {
  std::optional<Solution> best;
  std::vector<std::pair<VectorXd, VectorXd>> open{{lower, upper}};
  while (!open.empty() && most-- > 0) {
    const auto [from, to] = std::move(open.back());
    open.pop_back();
    std::optional<Solution> found = solve(from, to);
    if (!found || (best && found->value >= best->value)) continue;
    Index split = -1;
    double value = 0, farthest = kWhole;
    for (Index row : whole) {
      const double own = std::clamp(normals.col(row).dot(found->x), from[row], to[row]);
      if (const double off = std::abs(own - std::round(own)); off > farthest) {
        split = row, value = own, farthest = off;
      }
    }
    if (split < 0) best = std::move(found);
    for (int nearer = 0; split >= 0 && nearer < 2; ++nearer) {
      auto& [its_from, its_to] = open.emplace_back(from, to);
      const bool up = (std::round(value) > value) == static_cast<bool>(nearer);
      up ? its_from[split] = std::ceil(value) : its_to[split] = std::floor(value);
      if (its_from[split] > its_to[split]) open.pop_back();
    }
  }
  return best;
}

}  // namespace pydfo::detail
