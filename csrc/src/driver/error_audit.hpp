// Are the errors that the objective states as large as the differences between its repeats?
#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "numerics/evaluations.hpp"

namespace pydfo::detail {

// Asks for nothing. It compares the values of points that the run repeats in any case.
class ErrorAudit {
 public:
  // Takes an evaluation that has an error. False if the errors are not to be believed.
  bool review(VectorView x, const Evaluation& evaluation);
  bool failed() const { return failed_; }
  // Empty unless it has failed.
  std::string warning() const;

  void serialize(Archive& archive);

 private:
  struct Entry {
    std::uint64_t point = 0;  // A hash.
    double value = kNaN, error = 0;
    Count seed = kNoSeed;
  };

  void compare(const Entry& earlier, const Entry& later);

  std::array<Entry, 9> entries_;  // The start, and then the latest other points in a ring.
  Count points_ = 0;
  double pairs_ = 0, squares_ = 0;  // Of the differences, in stated errors.
  bool failed_ = false;
};

}  // namespace pydfo::detail
