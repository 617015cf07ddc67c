// The observation store: the history of a run, and the memory of every model of past values.
#pragma once

#include <algorithm>

#include "numerics/evaluations.hpp"

namespace pydfo::detail {

// Points with their evaluations.
class Samples {
 public:
  explicit Samples(Index n = 0) : n_(n) {}

  Index size() const { return evaluations_.size(); }
  Index dimension() const { return n_; }
  const double* point(Index i) const { return points_.data() + i * n_; }
  double value(Index i) const { return evaluations_.values()[i]; }
  Evaluation evaluation(Index i) const { return evaluations_[i]; }
  MatrixView points() const { return {points_.data(), size(), n_}; }
  VectorView values() const { return evaluations_.values(); }

  void add(const double* x, const Evaluation& evaluation) {
    points_.insert(points_.end(), x, x + n_);
    evaluations_.push_back(evaluation);
  }
  void add(const double* x, double value) { add(x, Evaluation{value}); }

  // Overwrites sample i: the way to keep memory bounded.
  void replace(Index i, const double* x, const Evaluation& evaluation) {
    std::copy_n(x, n_, points_.begin() + i * n_);
    evaluations_.set(i, evaluation);
  }
  void replace(Index i, const double* x, double value) { replace(i, x, Evaluation{value}); }

  void reserve(Index count) { points_.reserve(count * n_), evaluations_.reserve(count); }

  // Keeps the first `count` samples.
  void truncate(Index count) {
    points_.resize(count * n_);
    evaluations_.resize(count);
  }

  void serialize(Archive& archive) {
    archive.resizable(points_);
    archive(evaluations_);
    require_shape(archive);
  }

  // The points and the values alone, for a model that uses nothing else.
  void serialize_values(Archive& archive) {
    Vector values = evaluations_.values();
    archive.resizable(points_);
    archive.resizable(values);
    if (!archive.loading()) return;
    evaluations_.reset(0);
    for (double value : values) evaluations_.push_back({value});
    require_shape(archive);
  }

 private:
  void require_shape(const Archive& archive) const {
    archive.require(static_cast<Index>(points_.size()) == size() * n_);
  }

  Index n_;
  Vector points_;
  Evaluations evaluations_;
};

}  // namespace pydfo::detail
