#include "numerics/noise/difference_noise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/constants.hpp"

namespace pydfo::detail {
namespace {

using Kind = TableReading::Kind;

// The first table's length in scales: long enough to cross a solver's jumps, and short enough
// that a smooth function's fifth differences vanish.
constexpr double kFirstLength = 4e-3;
constexpr double kRungRatio = 30;  // Fewer tables, against skipping over the right spacing.
constexpr int kLowestRung = -8, kHighestRung = 3;
// From this rung up, a variable that is tiny by chance moves by this share of its reach anyway.
constexpr int kLeapRung = 2;
constexpr double kLeap = 0.05;
constexpr int kCloseLook = 4;  // Rungs down to where a fast but smooth wave shows its shape.
// A difference whose square is this many times the mean square of the higher ones is not noise.
constexpr double kStandsOut = 40;
// A small ripple is this far below the value, and a ripple on a trend this far below the change
// along the table. Differences that level off as low as the last are believed at once.
constexpr double kBelowValue = 1e-2, kBelowTrend = 3e-2, kFarBelowTrend = 1e-5;
constexpr double kJumpBelowTrend = 1e-3;  // Higher sees coarser solvers, and takes kinks for them.
constexpr double kRoundingOnly = 1e-9;    // Noise this far below the trend needs no second look.
constexpr double kSameLevel = 10;         // Two tables within this factor see the same noise.
constexpr double kOutOfLine = 30;  // How much quieter a table is without x, if a feature lies at x.

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// The coefficients of `values` in the polynomials that are orthonormal on `positions`. The k-th
// is a k-th difference, scaled to have the variance of the noise.
Vector orthonormal_differences(const Vector& positions, const Vector& values) {
  const std::size_t count = values.size();
  std::vector<Vector> basis;
  Vector polynomial(count, 1.0), differences;
  for (std::size_t degree = 0; degree < count; ++degree) {
    for (int pass = 0; pass < 2; ++pass) {
      for (const Vector& lower : basis) {
        const double overlap = dot(polynomial, lower);
        for (std::size_t j = 0; j < count; ++j) polynomial[j] -= overlap * lower[j];
      }
    }
    const double norm = std::sqrt(dot(polynomial, polynomial));
    for (double& entry : polynomial) entry /= norm;
    basis.push_back(polynomial);
    differences.push_back(dot(polynomial, values));
    for (std::size_t j = 0; j < count; ++j) polynomial[j] *= positions[j] / positions.back() - 0.5;
  }
  return differences;
}

double mean_square(const Vector& entries, Index first, Index last) {
  double sum = 0;
  for (Index k = first; k < last; ++k) sum += entries[k] * entries[k];
  return sum / static_cast<double>(last - first);
}

// The lowest order from which on the differences are of one size.
Index first_level_order(const Vector& differences) {
  const auto count = static_cast<Index>(differences.size());
  for (Index order = 1; order + 3 < count; ++order) {
    // Two at a time, since symmetry can make every other difference vanish.
    const double rest = mean_square(differences, order + 2, count);
    const double second = differences[order + 1] * differences[order + 1];
    const double allowed = kStandsOut * (count - order > 6 ? 0.4 : 1.0);
    if (second <= allowed * rest &&
        differences[order] * differences[order] <=
            allowed * mean_square(differences, order + 1, count) &&
        mean_square(differences, order, count) <=
            4 * kStandsOut * mean_square(differences, count - 3, count)) {
      return order;
    }
  }
  return count;
}

NoiseLevel level_of(const TableReading& reading) { return {reading.noise, reading.freedom}; }

NoiseLevel pooled(const TableReading& a, const TableReading& b) {
  const double freedom = a.freedom + b.freedom;
  return {std::hypot(a.noise * std::sqrt(a.freedom / freedom),
                     b.noise * std::sqrt(b.freedom / freedom)),
          freedom};
}

}  // namespace

double rounding_noise(double value) { return 0.25 * kEpsilon * std::abs(value); }

TableReading read_table(VectorView positions, VectorView values) {
  Vector kept, changes, jumps;
  double unit = 0, largest = 0;
  for (Index j = 0; j < values.size(); ++j) {
    if (!std::isfinite(values[j])) continue;
    const double change = values[j] - values[0];
    if (j > 0 && change != changes.back()) jumps.push_back(std::abs(change - changes.back()));
    kept.push_back(positions[j]);
    changes.push_back(change);
    unit = std::max(unit, std::abs(change));
    largest = std::max(largest, std::abs(values[j]));
  }
  const auto count = static_cast<Index>(kept.size());
  if (count <= DifferenceNoise::kFewestPoints || !std::isfinite(unit)) return {Kind::failed};
  if (jumps.empty()) return {Kind::constant};

  for (double& change : changes) change /= unit;
  const Vector differences = orthonormal_differences(kept, changes);
  const double signal = unit * std::sqrt(mean_square(differences, 1, count));
  if (2 * static_cast<Index>(jumps.size()) < count) {
    // Rounding to a grid of spacing q is uniform noise of variance q^2 / 12.
    std::sort(jumps.begin(), jumps.end());
    const double height = jumps[(jumps.size() - 1) / 2];
    // If x has no tread of its own, the table may have stepped over all that happens.
    const Kind kind = changes[1] == 0 ? Kind::stairs : Kind::smooth;
    return {kind, height / std::sqrt(12.0), static_cast<double>(count), signal};
  }
  const Index order = first_level_order(differences);
  if (order < count) {
    const double noise = unit * std::sqrt(mean_square(differences, order, count));
    // Nor is it noise if only x is out of line.
    const Vector rest = orthonormal_differences({kept.begin() + 1, kept.end()},
                                                {changes.begin() + 1, changes.end()});
    const bool alone =
        kOutOfLine * unit * std::sqrt(mean_square(rest, count - 4, count - 1)) < noise;
    return {alone ? Kind::smooth : Kind::noisy, noise, static_cast<double>(count - order), signal};
  }
  const double bound = unit * std::sqrt(mean_square(differences, count - 2, count));
  if (bound <= 4 * rounding_noise(largest)) return {Kind::noisy, bound, 2, signal};
  return {Kind::smooth, bound, 0, signal};
}

DifferenceNoise::DifferenceNoise(Vector lower, Vector upper, Index outputs, Index points)
    : lower_(std::move(lower)),
      upper_(std::move(upper)),
      outputs_(outputs),
      points_(std::clamp(points, kFewestPoints, kMostPoints)),
      x_(lower_.size()),
      centre_(outputs),
      direction_(x_),
      reach_(x_),
      positions_(points_ + 1),
      stride_(x_),
      point_(x_),
      readings_((kHighestRung - kLowestRung + 1) * outputs) {}

void DifferenceNoise::start(VectorView x, VectorView values, VectorView scale, Random& random,
                            VectorView reach) {
  x_.assign(x.begin(), x.end());
  centre_.assign(values.begin(), values.end());
  for (Index i = 0; i < x.size(); ++i) {
    const double sign = x[i] == 0 || random.uniform() < 0.5 ? 1 : -1;
    direction_[i] = sign * random.uniform(0.5, 1) * scale[i];
    reach_[i] = random.uniform(0.5, 1) * (reach.size() > 0 ? reach[i] : scale[i]);
  }
  for (Index j = 1; j <= points_; ++j) {
    positions_[j] = static_cast<double>(64 * j - 20 + random.below(41));
  }
  std::fill(readings_.begin(), readings_.end(), TableReading{});
  turned_ = false;
  choose_table();
}

const double* DifferenceNoise::point(Index i) {
  for (std::size_t j = 0; j < x_.size(); ++j) {
    point_[j] = std::clamp(x_[j] + positions_[i + 1] * stride_[j], lower_[j], upper_[j]);
  }
  return point_.data();
}

void DifferenceNoise::tell(const double* values) {
  TableReading* row = &readings_[(rung_ - kLowestRung) * outputs_];
  Vector table(points_ + 1);
  bool failed = false;
  for (Index k = 0; k < outputs_; ++k) {
    table[0] = centre_[k];
    for (Index j = 0; j < points_; ++j) table[j + 1] = values[j * outputs_ + k];
    row[k] = read_table(positions_, table);
    failed = failed || row[k].kind == Kind::failed;
  }
  if (failed) {  // x may be at the edge of the domain: try the other way before a shorter line.
    for (double& component : direction_) component = -component;
    if (!turned_) std::fill_n(row, outputs_, TableReading{});
    turned_ = true;
  }
  choose_table();
}

const TableReading& DifferenceNoise::reading(int rung, Index output) const {
  return readings_[(rung - kLowestRung) * outputs_ + output];
}

DifferenceNoise::Verdict DifferenceNoise::judge(Index output) const {
  Verdict verdict = reading(0, output).kind == Kind::constant ? widen(output) : narrow(0, output);
  if (seeks_jumps_ && !verdict.wanted) verdict = seek_jumps(verdict.level, output);
  verdict.level.noise = std::max(verdict.level.noise, rounding_noise(centre_[output]));
  return verdict;
}

// Lengthens the table until the values change.
DifferenceNoise::Verdict DifferenceNoise::widen(Index output) const {
  for (int rung = 1; rung <= kHighestRung; ++rung) {
    const TableReading& table = reading(rung, output);
    if (table.kind == Kind::unread) return {{}, rung};
    if (table.kind != Kind::constant) return {level_of(table), {}};
  }
  return {};
}

// Shortens the table until the smooth part no longer hides the noise.
DifferenceNoise::Verdict DifferenceNoise::narrow(int rung, Index output) const {
  NoiseLevel bound;
  for (; rung >= kLowestRung; --rung) {
    const TableReading& table = reading(rung, output);
    if (table.kind == Kind::unread) return {bound, rung};
    if (table.kind == Kind::constant) break;
    if (table.kind == Kind::stairs) return {level_of(table), {}};
    if (table.kind == Kind::noisy) return confirm(rung, output);
    if (table.kind == Kind::smooth) bound = level_of(table);
  }
  return {bound, {}};
}

// A kink, or a smooth function that waves faster than the spacing, also looks like noise. What is
// gone at a closer look counts only if it is a small ripple that a longer table sees on a trend.
DifferenceNoise::Verdict DifferenceNoise::confirm(int rung, Index output) const {
  const TableReading& table = reading(rung, output);
  const NoiseLevel level = level_of(table);
  const double size = std::abs(centre_[output]);
  const bool small = table.noise <= kBelowValue * size && table.signal <= 3 * size;
  if (table.noise <= 100 * rounding_noise(size) ||
      (small && table.noise <= kFarBelowTrend * table.signal) ||
      (rung <= -kCloseLook && table.noise <= kRoundingOnly * table.signal) ||
      rung - kCloseLook < kLowestRung) {
    return {level, {}};
  }
  int closer = rung - (small && table.noise <= kBelowTrend * table.signal ? 1 : kCloseLook);
  // The closest table can be finer than the grid of doubles near x, and so fail.
  const Kind closest = reading(closer, output).kind;
  if (!small && (closest == Kind::constant || closest == Kind::failed)) closer += kCloseLook / 2;
  const TableReading& close = reading(closer, output);
  if (close.kind == Kind::unread) return {level, closer};
  if (close.kind == Kind::constant || close.kind == Kind::failed) return {level, {}};
  if (kSameLevel * close.noise > table.noise) {
    return {close.kind == Kind::noisy ? pooled(table, close) : level, {}};
  }
  for (int wider = rung + 1; small && wider <= rung + 2; ++wider) {
    const TableReading& wide = reading(wider, output);
    if (wide.kind == Kind::unread) return {level, wider};
    if (table.noise <= kFarBelowTrend * std::min(wide.signal, size)) return {level, {}};
    if (wide.kind != Kind::noisy || wide.noise > kSameLevel * table.noise) break;
    if (wide.noise <= kBelowTrend * wide.signal) return {pooled(table, wide), {}};
  }
  return narrow(closer, output);
}

DifferenceNoise::Verdict DifferenceNoise::seek_jumps(NoiseLevel level, Index output) const {
  if (level.noise > kRoundingOnly * reading(0, output).signal) return {level, {}};
  const TableReading& wide = reading(1, output);
  if (wide.kind == Kind::unread) return {level, 1};
  // A long level tail, far down, is something that neither a pole nor a kink produces.
  const bool jumps = wide.kind == Kind::noisy && wide.freedom >= kUsualPoints &&
                     wide.noise <= kJumpBelowTrend * wide.signal &&
                     wide.noise > kRungRatio * level.noise &&
                     wide.noise > kRoundingOnly * kFirstLength * wide.signal;
  return {jumps ? level_of(wide) : level, {}};
}

// Sets the stride for a rung; false if that table would show nothing that the one below does not.
bool DifferenceNoise::lay_table(int rung) {
  const double stretch = kFirstLength * std::pow(kRungRatio, rung);
  const double leap = rung < kLeapRung ? 0 : kLeap * std::pow(kRungRatio, rung - kLeapRung);
  bool moves = false;
  for (std::size_t i = 0; i < x_.size(); ++i) {
    const double wanted = std::max(stretch * std::abs(direction_[i]), leap * reach_[i]);
    const double length = std::min(wanted, reach_[i]);
    bool up = 2 * length > std::abs(x_[i]) && x_[i] != 0 ? x_[i] > 0 : direction_[i] > 0;
    const double above = upper_[i] - x_[i], below = x_[i] - lower_[i];
    if ((up ? above : below) < length) up = above > below;
    const double move = std::min(length, 0.99 * (up ? above : below));
    // A stride on the grid of doubles near x puts every point exactly on the line.
    stride_[i] = (x_[i] + (up ? move : -move) / positions_.back()) - x_[i];
    moves = moves || (stride_[i] != 0 && (rung <= 0 || kRungRatio * move > 2 * wanted));
  }
  return moves || rung == 0;
}

void DifferenceNoise::choose_table() {
  running_ = false;
  for (Index k = 0; k < outputs_; ++k) {
    while (const std::optional<int> wanted = judge(k).wanted) {
      rung_ = *wanted;
      running_ = lay_table(rung_);
      if (running_) return;
      std::fill_n(&readings_[(rung_ - kLowestRung) * outputs_], outputs_,
                  TableReading{Kind::failed});
    }
  }
}

void DifferenceNoise::serialize(Archive& archive) {
  archive.fixed(x_, centre_, direction_, reach_, positions_, stride_);
  for (TableReading& table : readings_) {
    archive.bounded(table.kind, Kind::unread, Kind::noisy);
    archive(table.noise, table.freedom, table.signal);
  }
  archive.bounded(rung_, kLowestRung, kHighestRung);
  archive(running_, turned_);
}

}  // namespace pydfo::detail
