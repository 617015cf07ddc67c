#include "methods/composite/sqp.hpp"

#include "numerics/quadratic_program.hpp"
#include "numerics/vectors.hpp"

namespace pydfo::detail::composite {
namespace {

// Newton steps on the models end after so many, or at a move of this share of the way.
constexpr Index kMostPrograms = 5;
constexpr double kSettledMove = 0.003;
// The least curvature, and the distance by which a constraint may be missed, as shares of the
// program's own sizes.
constexpr double kFlattest = 1e-7, kMissTolerance = 1e-8;
// Constraints that cannot be met are mended as far as they can within this share of the box.
constexpr double kMendingShare = 0.8;
// A weight is this many multipliers, and at least this share of what the slopes would make one.
constexpr double kOverweight = 2, kLeastWeight = 0.01;
// A move is favoured if it mends this share of the violation. Weights grow by at most this factor.
constexpr double kMended = 1e-3, kFastestRise = 100;
// The search for whole numbers takes so many programs per such variable.
constexpr Index kBranches = 12;
// A whole variable counts as continuous while the region spans this many of its values, unless it
// stays against a slope of so many errors.
constexpr double kFineLattice = 1.5, kPlainSlope = 4;
// A violation is small if a move of this share of the unit mends it.
constexpr double kSmallMove = 0.1;
// A constraint is nearly met if this share of the trust radius would mend it.
constexpr double kNearlyMet = 0.01;
// The box's half-width is the radius over this power of the dimension: between the ball's inscribed
// box and the one around it.
constexpr double kBox = 0.3;

}  // namespace

// Its variable is z. Its rows are the modelled constraints, the linear ones, the moves of the
// variables, and the box.
struct Sqp::Program : QuadraticProgram {};

void Merit::favour(const Problem& problem, const Outlook& from, const Outlook& to) {
  const double before = penalty(problem, from.constraints),
               mended = before - penalty(problem, to.constraints);
  if (!(mended > kMended * before)) return;
  weights *= std::clamp(kOverweight * (to.value - from.value) / mended, 1.0, kFastestRise);
}

Outlook Sqp::outlook(const VectorXd& x) const {
  const VectorXd z = models_[0].local(x);
  Outlook at{x, VectorXd(models_.size() - 1), goal_(models_[0].residuals_at(z))};
  for (Index k = 0; k < at.constraints.size(); ++k)
    at.constraints[k] = models_[k + 1].residuals_at(z)[0];
  return at;
}

// A linear constraint that the equalities have made constant is left with none.
MatrixXd Sqp::normals(const VectorXd& z) const {
  const MatrixXd& axes = region_.known.frame.axes;
  const Index modelled = set_.modelled_lower.size(), linear = set_.normals.cols(), d = axes.cols();
  MatrixXd all(d, modelled + linear + axes.rows() + d);
  for (Index k = 0; k < modelled; ++k) all.col(k) = models_[k + 1].jacobian_at(z).transpose();
  all.middleCols(modelled, linear) = transposed_product(axes, set_.normals);
  const VectorXd reach = region_.known.frame.reach();
  for (Index k = 0; k < linear; ++k) {
    auto normal = all.col(modelled + k);
    if (normal.norm() < kMissTolerance * reach.dot(set_.normals.col(k).cwiseAbs()))
      normal.setZero();
  }
  all.middleCols(modelled + linear, axes.rows()) = axes.transpose();
  all.rightCols(d).setIdentity();
  return all;
}

void Sqp::pose(const VectorXd& x, const VectorXd& middle, double radius, bool move_whole,
               Program& program) const {
  const Problem& problem = region_.known.problem;
  const VectorXd &centre = region_.known.centre, z = models_[0].local(x);
  const Index modelled = set_.modelled_lower.size(), first = modelled + set_.normals.cols();
  const double half = radius / std::pow(z.size(), kBox);
  program.normals = normals(z);
  program.lower.resize(program.normals.cols()), program.upper.resize(program.normals.cols());
  const VectorXd at_centre =
      outlook(x).constraints - program.normals.leftCols(modelled).transpose() * z;
  const VectorXd linear = set_.normals.transpose() * centre;
  program.lower << set_.modelled_lower - at_centre, set_.linear_lower - linear,
      as_eigen(problem.lower) - centre, middle.array() - half;
  program.upper << set_.modelled_upper - at_centre, set_.linear_upper - linear,
      as_eigen(problem.upper) - centre, middle.array() + half;
  for (Index i : set_.whole) {
    if (!move_whole) program.lower[first + i] = program.upper[first + i] = x[i] - centre[i];
  }
  for (Index row = 0; row < program.normals.cols(); ++row) {
    if (program.normals.col(row).isZero(0))
      program.lower[row] = -kInfinity, program.upper[row] = kInfinity;
  }
  program.tolerance = kMissTolerance * half;
}

// The Hessian need be positive only along the active constraints. Across them it gets a penalty
// that vanishes where they are met.
bool Sqp::convexify(MatrixXd hessian, const std::vector<Index>& active, double radius,
                    Program& program) const {
  const double size = hessian.norm() + program.slope.norm() / radius;
  const double least = std::isnormal(kFlattest * size) ? kFlattest * size : 1;
  hessian.diagonal().array() += least;
  if (program.set_hessian(hessian)) return true;
  const double stiffness = 3 * hessian.norm();
  for (Index row : active) {
    const auto normal = program.normals.col(row);
    const double low = program.lower[row], high = program.upper[row];
    const double limit = std::abs(low) < std::abs(high) ? low : high;
    if (!std::isfinite(limit)) continue;
    const VectorXd pull = stiffness / normal.squaredNorm() * normal;
    hessian.noalias() += pull * normal.transpose(), program.slope -= limit * pull;
  }
  if (!active.empty() && program.set_hessian(hessian)) return true;
  const SymmetricEigen eigen = symmetric_eigen(hessian);
  const VectorXd roots = eigen.values.cwiseMax(least).cwiseSqrt();
  const MatrixXd root = roots.asDiagonal() * eigen.vectors.transpose();
  return program.set_hessian(transposed_product(root, root));
}

// Widens the limits of the modelled constraints by the least distances that let them be met.
bool Sqp::relax(const VectorXd& middle, Program& program) const {
  const Index modelled = set_.modelled_lower.size(), d = middle.size();
  const VectorXd sizes = program.normals.leftCols(modelled).colwise().norm();
  QuadraticProgram elastic = program;
  elastic.normals.conservativeResize(d + modelled, Eigen::NoChange);
  elastic.normals.bottomRows(modelled).setZero();
  elastic.normals.bottomLeftCorner(modelled, modelled) = sizes.asDiagonal();
  elastic.lower.tail(d) = middle + kMendingShare * (program.lower.tail(d) - middle);
  elastic.upper.tail(d) = middle + kMendingShare * (program.upper.tail(d) - middle);
  VectorXd curvatures = VectorXd::Ones(d + modelled);
  curvatures.head(d) *= std::sqrt(kFlattest);
  elastic.slope = VectorXd::Zero(d + modelled);
  elastic.slope.head(d) = -curvatures[0] * middle;
  elastic.set_hessian(curvatures.asDiagonal());
  const auto found = elastic.solve();
  if (!found) return false;
  const VectorXd reached = program.normals.leftCols(modelled).transpose() * found->x.head(d);
  program.lower.head(modelled) =
      program.lower.head(modelled).cwiseMin(reached - program.tolerance * sizes);
  program.upper.head(modelled) =
      program.upper.head(modelled).cwiseMax(reached + program.tolerance * sizes);
  return true;
}

// Whole variables are chosen once, by the first program.
Sqp::Path Sqp::solve(const VectorXd& start, double radius, bool move_whole, VectorXd multipliers,
                     Index steps) const {
  const Knowledge& known = region_.known;
  const Index modelled = multipliers.size(), first = modelled + set_.normals.cols();
  const VectorXd middle = models_[0].local(start);
  std::vector<Index> whole_rows;
  for (Index i : set_.whole) whole_rows.push_back(first + i);
  Path path{{}, std::move(multipliers), {}};
  for (Index k = 0; k < modelled; ++k) {
    if (path.multipliers[k] != 0) path.active.push_back(k);
  }
  VectorXd x = start, z = middle;
  for (Index step = 0; step < steps; ++step, move_whole = false) {
    const Expansion at(models_[0], goal_, z);
    MatrixXd hessian = at.hessian;
    for (Index k = 0; k < modelled; ++k) {
      if (path.multipliers[k] != 0)
        hessian += models_[k + 1].curvature_at(z, path.multipliers.segment(k, 1));
    }
    Program program;
    pose(x, middle, radius, move_whole, program);
    program.slope = at.gradient - hessian * z;
    if (!convexify(hessian + region_.damping, path.active, radius, program)) break;
    const auto solve = [&] {
      return move_whole ? program.solve_whole(whole_rows,
                                              1 + kBranches * static_cast<Index>(whole_rows.size()))
                        : program.solve();
    };
    auto found = solve();
    const bool met = found.has_value();
    if (!met && modelled > 0 && relax(middle, program)) found = solve();
    if (!found && move_whole && !whole_rows.empty()) continue;
    if (!found) break;

    x = known.centre + known.frame.axes * found->x;
    for (Index row : found->active) {
      const Index i = row - first;
      if (i < 0 || i >= x.size() || program.lower[row] == program.upper[row]) continue;
      const double bound =
          found->multipliers[row] < 0 ? known.problem.lower[i] : known.problem.upper[i];
      if (std::abs(bound - x[i]) < 0.5 || whole_rows.empty())
        x[i] = std::isfinite(bound) ? bound : x[i];
    }
    if (!set_.project(x)) break;
    path.points.push_back(outlook(x));
    path.multipliers = found->multipliers.head(modelled) * met,
    path.active = std::move(found->active);
    const VectorXd next = models_[0].local(x);
    const bool settled = (next - z).norm() <= kSettledMove * (next - middle).norm();
    z = next;
    if (settled && !(move_whole && !whole_rows.empty())) break;
  }
  return path;
}

// No multiplier speaks for a constraint on a lattice, or for one that is far from met. Its weight
// then does not fall, or a steep constraint would let the search wander ever farther from it.
void Sqp::update_weights(const Expansion& at, const Outlook& here, Merit& merit) const {
  const double steepness =
      at.gradient.norm() + std::sqrt(models_[0].covariance().trace()) * at.slopes.norm();
  const VectorXd misses = set_.violations(here.constraints);
  for (Index k = 0; k < merit.weights.size(); ++k) {
    const Model& model = models_[k + 1];
    const double slope = model.jacobian().norm() + std::sqrt(model.covariance().trace());
    const double wanted = std::max(kOverweight * std::abs(merit.multipliers[k]),
                                   std::fmin(kLeastWeight * steepness / slope, 1e100));
    double& weight = merit.weights[k];
    const bool stays = !set_.whole.empty() || misses[k] > kNearlyMet * region_.radius * slope;
    weight = std::max(wanted, stays ? weight : (weight + wanted) / 2);
  }
}

Step Sqp::step(const Expansion& at_centre, Merit& merit, Face& face) const {
  const Problem& problem = region_.known.problem;
  const Outlook here = outlook(region_.known.centre);
  if (merit.weights.size() != here.constraints.size()) {
    merit.weights = merit.multipliers = VectorXd::Zero(here.constraints.size());
  }
  Path path = solve(here.x, region_.radius, true, merit.multipliers, kMostPrograms);
  merit.multipliers = path.multipliers;
  update_weights(at_centre, here, merit);
  face = face_of(path, at_centre);
  if (path.points.empty()) return {here.x};
  merit.favour(problem, here, path.points.back());

  const auto lower = [&](const Outlook& a, const Outlook& b) {
    return merit(problem, a) < merit(problem, b);
  };
  Outlook best = *std::min_element(path.points.begin(), path.points.end(), lower);
  VectorXd x = path.points[0].x;
  for (int halving = 0; halving < 4 && !lower(best, here) && x != here.x; ++halving) {
    x = (x + here.x) / 2;
    if (set_.project(x)) best = outlook(x);
  }
  if (!lower(best, here)) return {here.x};
  const VectorXd z = models_[0].local(best.x);
  const double length = z.cwiseAbs().maxCoeff() * std::pow(z.size(), kBox);
  return {best.x, length, merit(problem, here) - merit(problem, best)};
}

// Whole variables are held too, unless their lattice is fine. The columns of the pseudo-inverse of
// the normals each change one active constraint alone.
Face Sqp::face_of(const Path& path, const Expansion& at) const {
  const Knowledge& known = region_.known;
  const Problem& problem = known.problem;
  const Index d = known.frame.dimension(), modelled = set_.modelled_lower.size();
  const Index first = modelled + set_.normals.cols();
  const MatrixXd all = normals(VectorXd::Zero(d));
  const VectorXd reach = known.frame.reach() * region_.radius;
  Face face(d);
  face.pushes = MatrixXd::Zero(d, modelled);
  std::vector<Index> rows;
  const auto hold = [&](Index row) {
    if (row >= first) face.pins.push_back(row - first);
    if (exclude_direction(all.col(row), std::sqrt(kMissTolerance), face.basis)) rows.push_back(row);
  };
  for (Index i : set_.whole) {
    const double x = known.centre[i], room = std::min(x - problem.lower[i], problem.upper[i] - x);
    const auto along = known.frame.inverse.col(i);
    const double variance = along.dot(models_[0].covariance().bottomRightCorner(d, d) * along);
    const bool pressed =
        square(at.gradient.dot(along) / kPlainSlope) > at.slopes.squaredNorm() * variance;
    const bool stays = known.random() && (path.points.empty() || path.points.back().x[i] == x);
    if (std::min(reach[i], 2 * room) < kFineLattice || (pressed && stays)) hold(first + i);
  }
  const auto whole = static_cast<Index>(rows.size());
  for (Index row : path.active) {
    const bool lattice = std::count(set_.whole.begin(), set_.whole.end(), row - first) > 0;
    if (row < first + problem.n && !lattice) hold(row);
  }
  MatrixXd held(d, rows.size());
  for (Index k = 0; k < held.cols(); ++k) held.col(k) = all.col(rows[k]).stableNormalized();
  MatrixXd root = transposed_product(held, held);
  if (held.cols() == 0 || !cholesky_in_place(root)) return face;
  root = invert_lower(root);
  const MatrixXd alone = product(held, transposed_product(root, root));
  for (Index k = whole; k < held.cols(); ++k) {
    const Index row = rows[k];
    if (row < modelled) face.pushes.col(row) = alone.col(k) / all.col(row).norm();
    if (row >= modelled || set_.modelled_lower[row] < set_.modelled_upper[row]) {
      face.releases.push_back(alone.col(k).normalized());
    }
  }
  return face;
}

VectorXd Sqp::restored() const {
  const Knowledge& known = region_.known;
  const Index d = known.frame.dimension();
  Program program;
  pose(known.centre, VectorXd::Zero(d), kSmallMove, false, program);
  program.slope = VectorXd::Zero(d), program.tolerance *= kMissTolerance;
  program.set_hessian(MatrixXd::Identity(d, d));
  const auto found = program.solve();
  VectorXd x = known.centre;
  if (found) x += known.frame.axes * found->x;
  return set_.project(x) ? x : known.centre;
}

}  // namespace pydfo::detail::composite
