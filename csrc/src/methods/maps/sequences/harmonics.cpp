#include "methods/maps/sequences/harmonics.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/dispatch.hpp"
#include "methods/maps/sequences/arguments.hpp"
#include "methods/maps/sequences/interlacing.hpp"

namespace pydfo::detail {
namespace {

// The steps in a block share one turn of a wave's table, and those in a span one sine and cosine.
// More means fewer of those, but larger tables.
constexpr Count kBlock = 512, kSpan = 16 * kBlock;

Vector frequencies(const std::vector<Plane>& planes) {
  Vector wanted;
  for (const Plane& plane : planes) wanted.push_back(plane.frequency);
  return wanted;
}

// 2 pi mode step / period, reduced in integers. The products may wrap; their difference is small.
double phase(Count mode, Count step, Count period) {
  const auto turns = static_cast<std::uint64_t>(static_cast<double>(mode) * step / period + 0.5);
  const std::uint64_t rest = static_cast<std::uint64_t>(mode) * step - turns * period;
  return 2 * kPi * static_cast<Count>(rest) / period;
}

// Writes or adds a combination of the cosines and sines in two waves' tables.
PYDFO_VECTORIZED void combine(const std::complex<double>* weights, const double* x, const double* y,
                              Index count, bool adds, double* __restrict out) {
  const double a = weights[0].real(), b = weights[0].imag();
  const double c = weights[1].real(), d = weights[1].imag();
  for (Index i = 0; i < count; ++i) {
    const double sum = (a * x[i] + b * x[kBlock + i]) + (c * y[i] + d * y[kBlock + i]);
    out[i] = adds ? out[i] + sum : sum;
  }
}

// Giving the k-th largest area the k-th mode whole takes the least sum of squares.
void scale_to_modes(std::vector<Plane>& planes, Count period) {
  Count mode = 0;
  for (Plane& plane : planes) {
    const double frequency = mode_frequency(++mode, period);
    const double length = std::sqrt(plane.frequency) / std::sqrt(frequency);
    for (double& entry : plane.first) entry *= length;
    for (double& entry : plane.second) entry *= length;
    plane.frequency = frequency;
  }
}

}  // namespace

Count shortest_period(const TargetParts& parts) {
  const auto planes = static_cast<Count>(parts.planes.size());
  const auto line_steps = 2 * static_cast<Count>(parts.lines.size());
  if (planes == 0) return std::max<Count>(line_steps, 1);
  if (parts.scalable) return 2 * planes + 1;
  const Vector wanted = frequencies(parts.planes);
  return std::min(least_period(wanted, 0), least_period(wanted, 1)) + line_steps;
}

Harmonics::Harmonics(TargetParts parts, Count period)
    : rows_(parts.rows), period_(period), lines_(std::move(parts.lines)) {
  if (parts.planes.empty()) return;
  loop_ = period - 2 * static_cast<Count>(lines_.size());
  if (parts.scalable) {
    scale_to_modes(parts.planes, loop_);
  } else if (loop_ < least_period(frequencies(parts.planes), loop_ % 2)) {
    --loop_;  // The other parity interlaces, as the period is at least the shortest.
  }
  add_waves(parts.planes);
  plan_passes();
}

void Harmonics::add_waves(const std::vector<Plane>& planes) {
  const std::vector<ModeShare> shares = mix_modes(frequencies(planes), loop_);
  for (auto share = shares.begin(); share != shares.end();) {
    const Count mode = share->mode;
    Vector cosine(rows_), sine(rows_);
    for (; share != shares.end() && share->mode == mode; ++share) {
      for (Index row = 0; row < rows_; ++row) {
        cosine[row] += share->cosine * planes[share->plane].first[row];
        sine[row] += share->sine * planes[share->plane].second[row];
      }
    }
    add_wave(mode, cosine, sine);
  }
}

void Harmonics::add_wave(Count mode, const Vector& cosine, const Vector& sine) {
  Wave& wave = waves_.emplace_back();
  wave.mode = mode;
  const double unit = std::sqrt((2 * mode == loop_ ? 1.0 : 2.0) / loop_);
  for (Index row = 0; row < rows_; ++row) {
    if (cosine[row] == 0 && sine[row] == 0) continue;
    wave.amplitudes.push_back({row, unit * cosine[row], unit * sine[row]});
  }
  wave.table.resize(2 * kBlock);
  for (Count step = 0; step < std::min(kBlock, loop_); ++step) {
    const double angle = phase(mode, step, loop_);
    wave.table[step] = std::cos(angle);
    wave.table[kBlock + step] = std::sin(angle);
  }
  for (Count step = 0; step < std::min(kSpan, loop_); step += kBlock) {
    wave.leaps.push_back(std::polar(1.0, phase(mode, step, loop_)));
  }
}

void Harmonics::plan_passes() {
  std::vector<std::vector<std::pair<Index, Amplitude>>> terms(rows_);
  for (std::size_t k = 0; k < waves_.size(); ++k) {
    for (const Amplitude& amplitude : waves_[k].amplitudes)
      terms[amplitude.row].emplace_back(k, amplitude);
  }
  for (Index row = 0; row < rows_; ++row) {
    auto& own = terms[row];
    while (own.empty() || own.size() % 2 != 0)
      own.push_back({own.empty() ? 0 : own.back().first, {row, 0, 0}});
    for (std::size_t i = 0; i < own.size(); i += 2) {
      passes_.push_back(
          {{own[i].first, own[i + 1].first}, {own[i].second, own[i + 1].second}, i > 0});
    }
  }
  std::sort(passes_.begin(), passes_.end(),
            [](const Pass& a, const Pass& b) { return a.waves < b.waves; });
}

// Steps within one span: in each block a wave is its table, turned by the phase at the block's
// start.
void Harmonics::write_loop(Count first, Index count, double* out, Index stride) const {
  const Count offset = first % kSpan, last = offset + count;
  Index turned[] = {-1, -1};
  std::complex<double> turns[2], weights[2];
  for (const auto& [waves, amplitudes, adds] : passes_) {
    const Wave* const pair[] = {&waves_[waves[0]], &waves_[waves[1]]};
    for (const int k : {0, 1}) {
      if (std::exchange(turned[k], waves[k]) == waves[k]) continue;
      turns[k] = std::polar(1.0, phase(pair[k]->mode, first - offset, loop_));
    }
    for (Count step = offset, end; step < last; step = end) {
      end = std::min(last, step - step % kBlock + kBlock);
      for (const int k : {0, 1}) {
        weights[k] = std::complex(amplitudes[k].cosine, amplitudes[k].sine) *
                     std::conj(turns[k] * pair[k]->leaps[step / kBlock]);
      }
      combine(weights, &pair[0]->table[step % kBlock], &pair[1]->table[step % kBlock], end - step,
              adds, out + amplitudes[0].row * stride + (step - offset));
    }
  }
}

void Harmonics::write(Count first, Count count, double* out) const {
  const Count last = first + count;
  Count step = first;
  while (step < std::min(last, loop_)) {
    const Count end = std::min({last, loop_, step - step % kSpan + kSpan});
    write_loop(step, end - step, out + (step - first), count);
    step = end;
  }
  for (; step < last; ++step) {
    const auto line = static_cast<std::size_t>((step - loop_) / 2);
    const double sign = (step - loop_) % 2 == 0 ? 1 : -1;
    for (Index row = 0; row < rows_; ++row) {
      out[row * count + (step - first)] = line < lines_.size() ? sign * lines_[line][row] : 0;
    }
  }
}

// Different modes are orthogonal and enclose nothing together, so T(W) is a sum over the waves.
Matrix Harmonics::area_matrix(MapWeights alpha) const {
  const double mu = symmetric_weight(alpha);
  Matrix areas(rows_, rows_);
  for (const Wave& wave : waves_) {
    const double squares = 2 * wave.mode == loop_ ? loop_ : loop_ / 2.0;
    const double omega = area_unit(alpha) * mode_frequency(wave.mode, loop_);
    for (const Amplitude& p : wave.amplitudes) {
      for (const Amplitude& q : wave.amplitudes) {
        areas(p.row, q.row) += squares * (mu * (p.cosine * q.cosine + p.sine * q.sine) +
                                          omega * (p.sine * q.cosine - p.cosine * q.sine));
      }
    }
  }
  for (const Vector& line : lines_) {
    for (Index p = 0; p < rows_; ++p) {
      for (Index q = 0; q < rows_; ++q) areas(p, q) += 2 * mu * line[p] * line[q];
    }
  }
  return areas;
}

}  // namespace pydfo::detail
