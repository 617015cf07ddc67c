// What an evaluation of the objective gives, and a list of such records.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "base/archive.hpp"
#include "base/constants.hpp"

namespace pydfo::detail {

inline constexpr Count kNoSeed = -1;

struct Evaluation {
  double value;
  double error = kNaN;      // The value's standard error, where the objective knows it.
  Count seed = kNoSeed;     // Of the random numbers that the objective was told to use.
  VectorView outputs = {};  // What else the same run measured. Someone else owns them.
  // For Method::learn: whether the user chose the point, which may be one asked for, rounded.
  bool altered = false;

  bool plain() const { return std::isnan(error) && seed == kNoSeed && outputs.size() == 0; }
};

// A value with the error that the user states for it. Throws if that cannot be an error.
Evaluation stated(double value, std::optional<double> error);

// Stored by column. While every record is plain there are only the values, so that a scalar
// objective pays nothing for the rest.
class Evaluations {
 public:
  Index size() const { return static_cast<Index>(values_.size()); }
  const Vector& values() const { return values_; }
  // A record with fewer outputs than another reads as if the missing ones were NaN.
  Evaluation operator[](Index i) const {
    if (!detailed_) return {values_[i]};
    return {values_[i], errors_[i], seeds_[i], {outputs_.data() + i * width_, width_}};
  }

  void set(Index i, const Evaluation& evaluation) {
    values_[i] = evaluation.value;
    if (detailed_ || !evaluation.plain()) set_details(i, evaluation);
  }
  void push_back(const Evaluation& evaluation) {
    resize(size() + 1);
    set(size() - 1, evaluation);
  }

  // New records are plain, with the value NaN.
  void resize(Index count) {
    values_.resize(count, kNaN);
    if (detailed_) resize_details();
  }
  // Leaves `count` new records and no others.
  void reset(Index count) {
    detailed_ = false;
    count == 1 && size() == 1 ? void(values_[0] = kNaN) : values_.assign(count, kNaN);
  }
  void reserve(Index count) { values_.reserve(count); }

  void serialize(Archive& archive);

 private:
  void set_details(Index i, Evaluation evaluation);
  void resize_details();
  void widen(Index width);

  Vector values_;
  bool detailed_ = false;  // Whether the columns below are in use.
  Vector errors_;
  std::vector<Count> seeds_;
  Index width_ = 0;  // Outputs per record.
  Vector outputs_;
};

}  // namespace pydfo::detail
