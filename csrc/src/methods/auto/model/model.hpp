// The local model of the objective: a quadratic trend plus a Gaussian process, in a moving frame.
#pragma once

#include <cmath>

#include "methods/auto/model/frame.hpp"
#include "methods/auto/model/observations.hpp"
#include "methods/auto/model/prior.hpp"

namespace pydfo::detail::automatic {

// Where a search starts: the values change by about `variation` over each of `lengths`.
struct Start {
  Vector centre, lengths;
  double level = 0, variation = 0;
};

// A normalised value is a value less level(), in units of unit(). Lengths are in the frame's units,
// which rebuild() sets to the distance of the nearer sites. So nothing depends on the objective's
// scale.
class Model {
 public:
  // A model that `smooths` takes all that it cannot explain for noise, ripples included.
  Model(Index n, bool smooths);

  void reset(const Start& start);
  // Moves the frame to `centre`, drops the least useful sites and fits the rest, in O(sites^3).
  // Returns the new unit of length in terms of the old.
  double rebuild(const Vector& centre, Observations& observations);
  // Adds one value in O(sites^2), if there is room.
  void add(const Vector& z, double value, double noise);
  // Counts on a value that is still to come, until retract().
  void anticipate(const Vector& z, double noise);
  void retract();
  // Takes note of how far two values at nearly the same place were from agreeing.
  void measure_roughness(double discrepancy);
  // Allows later values, and all values from the next rebuild on, this much more error.
  void set_kink_nugget(double kink_nugget) { kink_nugget_ = kink_nugget; }

  bool sound() const;                   // False after an overflow, which only reset() cures.
  Index room() const { return room_; }  // How many values fit between rebuilds.
  const Frame& frame() const { return frame_; }
  const Trend& trend() const { return trend_; }
  GaussianProcess& process() { return process_; }
  const GaussianProcess& process() const { return process_; }
  double level() const { return level_; }
  double unit() const { return unit_; }
  double roughness() const { return unit_ * prior_.roughness(); }
  double kink_nugget() const { return kink_nugget_; }
  // The Site::influence that is lost for each new site, once old ones have to make way.
  double displaced_influence() const { return displaced_influence_; }

  double value(const Vector& z) const { return level_ + unit_ * (trend_(z) + process_.mean(z)); }
  double deviation(const Vector& z) const { return unit_ * std::sqrt(process_.variance(z)); }
  // Of the normalised value.
  GaussianProcess::Expansion expand(const Vector& z) const;
  Table hessian(const GaussianProcess::Expansion& at) const;
  // out = hessian(at) direction
  void bend(const GaussianProcess::Expansion& at, const Vector& direction, Vector& out) const;
  // The variance of the error of one observed normalised value.
  double nugget(const Vector& z, double normalised, double noise) const;

  void serialize(Archive& archive);

 private:
  struct Placed {
    Site* site;
    Vector z;
    double radius, merit;
  };

  void recentre(const Vector& centre);
  void align(double rate, double noise);
  std::vector<Placed> select(std::vector<Site>& sites) const;
  double zoom(std::vector<Placed>& placed);
  void choose_unit(double noise);
  void fit(const std::vector<Placed>& placed, const Observations& observations);
  void calibrate(const std::vector<Placed>& placed);
  void limit_roughness(const Observations& observations);
  double normalise(double value) const;

  Index n_, kept_, room_;
  bool smooths_;
  Frame frame_;
  Trend trend_;
  Prior prior_;
  GaussianProcess process_;
  Index fitted_ = 0, anticipated_ = 0;
  double level_ = 0, unit_ = 1;
  double measured_roughness_ = 0, displaced_influence_ = 0, kink_nugget_ = 0;
};

}  // namespace pydfo::detail::automatic
