// The map that chooses its own amplitudes and gains: what NonCommutative runs when h is not given.
#pragma once

#include <memory>

#include "methods/maps/tuned/rules.hpp"

namespace pydfo::detail {
namespace tuned {

template <class Real>
class Map;

// Its state can move into a lane of a vector, and back.
class MovableMap : public Method {
 public:
  virtual const Rules& rules() const = 0;
  virtual Position position() const = 0;
  virtual double* arrays() = 0;
  virtual void save(Transfer& state) = 0;
  // Once the arrays have been written.
  virtual void load(const Transfer& state, Position position, bool has_budget) = 0;

  // Or its caller may tell the map directly, and say when that has ended a sweep.
  virtual Map<double>& lend(bool has_budget) = 0;
  virtual void end_sweep() = 0;
};

}  // namespace tuned

// Reads `alpha` and `tracking`, which the caller has validated.
std::unique_ptr<Method> make_tuned_map(const NonCommutative& settings, const Problem& problem);

}  // namespace pydfo::detail
