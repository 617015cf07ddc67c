// What do other seeds say of the difference between two points?
#pragma once

#include "method/survey.hpp"

namespace pydfo::detail {

// Evaluates the survey's centre and its rival on a few new seeds, and on the survey's home seed if
// it has one.
class SeedTest {
 public:
  explicit SeedTest(Survey& survey) : survey_(survey) {}

  void reset() { state_ = {}; }

  // Does the same point and seed give the same value? Only the centre is evaluated.
  void begin_with_centre();
  // Is a difference steadier than a value? The rival is put `moves` away, in a random direction.
  void begin_near(const Vector& moves);
  // Do other seeds see the gain that the home seed shows since `earlier`?
  void begin_since(const Vector& earlier);
  // Reads the round that has closed, and plans another unless the test is over.
  void review(Count remaining);

  // Of the latest test: the deviation of a value, and of the difference.
  double noise() const { return state_.levels.deviation(); }
  double difference_noise() const { return state_.leads.deviation(); }
  // The second as a share of what it would be if the two points had different seeds.
  double share() const;
  // How far the rival is above the centre on the home seed.
  double home_lead() const { return state_.home_lead; }
  // Whether every seed sees about that, and whether their mean may show little of it.
  bool confirms() const;
  bool refutes() const;
  // The seed whose value at the centre was nearest to the mean.
  Count typical_seed() const { return state_.typical; }

  // Of all tests so far: whether a point and seed gave two values; whether seeds gave different
  // values; and whether they gave different differences.
  bool unrepeatable() const { return state_.unrepeatable; }
  bool varies() const { return state_.varies; }
  bool interacts() const { return state_.interacts; }
  // The first test is not enough: at the start a stock may sell out whatever the seed.
  bool had_no_effect() const {
    return state_.tests > 1 && state_.leads.count() > 1 && !varies() && !interacts();
  }

  void serialize(Archive& archive);

 private:
  struct State {
    Replicates levels, leads;
    double home_lead = kNaN, seeds = 0;  // The latter counts those of all tests.
    Count typical = kNoSeed, tests = 0;
    bool near = false, unrepeatable = false, varies = false, interacts = false;
  };

  void begin(bool near, Index turns);
  void read_centre();
  double rounding() const;

  Survey& survey_;
  State state_;
};

}  // namespace pydfo::detail
