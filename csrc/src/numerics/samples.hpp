// A list of evaluations: the history of a run, and the memory of every method that has one.
#pragma once

#include <algorithm>

#include "base/archive.hpp"

namespace pydfo::detail {

class Samples {
 public:
  explicit Samples(Index n = 0) : n_(n) {}

  Index size() const { return static_cast<Index>(values_.size()); }
  const double* point(Index i) const { return points_.data() + i * n_; }
  double value(Index i) const { return values_[i]; }
  MatrixView points() const { return {points_.data(), size(), n_}; }
  VectorView values() const { return values_; }

  void add(const double* x, double value) {
    points_.insert(points_.end(), x, x + n_);
    values_.push_back(value);
  }

  // Overwrites sample i: the way to keep memory bounded.
  void replace(Index i, const double* x, double value) {
    std::copy_n(x, n_, points_.begin() + i * n_);
    values_[i] = value;
  }

  // Keeps the first `count` samples.
  void truncate(Index count) {
    points_.resize(count * n_);
    values_.resize(count);
  }

  void serialize(Archive& archive) {
    archive.resizable(points_);
    archive.resizable(values_);
    archive.require(static_cast<Index>(points_.size()) == size() * n_);
  }

 private:
  Index n_;
  Vector points_, values_;
};

}  // namespace pydfo::detail
