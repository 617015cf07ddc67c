// The local model of the objective: a quadratic trend plus a Gaussian process, in a moving frame.
#pragma once

#include <cmath>

#include "auto/evidence.hpp"
#include "auto/frame.hpp"
#include "auto/prior.hpp"

namespace pydfo::detail::automatic {

// Where a search starts: the values change by about `variation` over each of `lengths`.
struct Start {
  Vector centre, lengths;
  double level = 0, variation = 0;
};

// A height is a value less level(), in units of unit(). Lengths are in the frame's units, which
// rebuild() sets to the distance of the nearer sites. So nothing depends on the objective's scale.
class Model {
 public:
  // A model that `smooths` takes all that it cannot explain for noise, ripples included.
  Model(Index n, bool smooths);

  void reset(const Start& start);
  // Moves the frame to `centre`, drops the least useful sites and fits the rest, in O(sites^3).
  // Returns the new unit of length in terms of the old.
  double rebuild(const Vector& centre, Evidence& evidence);
  // Adds one value in O(sites^2), if there is room.
  void add(const Vector& z, double value, double noise);
  // Counts on a value that is still to come, until retract().
  void anticipate(const Vector& z, double noise);
  void retract();
  // Takes note of how far two values at nearly the same place were from agreeing.
  void measure_roughness(double discrepancy);
  // Allows later values, and all values from the next rebuild on, this much more error.
  void set_blur(double blur) { blur_ = blur; }

  bool sound() const;                   // False after an overflow, which only reset() cures.
  Index room() const { return room_; }  // How many values fit between rebuilds.
  const Frame& frame() const { return frame_; }
  const Trend& trend() const { return trend_; }
  Process& process() { return process_; }
  const Process& process() const { return process_; }
  double level() const { return level_; }
  double unit() const { return unit_; }
  double roughness() const { return unit_ * prior_.roughness(); }
  double blur() const { return blur_; }
  // The Site::worth that is lost for each new site, once old ones have to make way.
  double displaced_worth() const { return displaced_worth_; }

  double value(const Vector& z) const { return level_ + unit_ * (trend_(z) + process_.mean(z)); }
  double deviation(const Vector& z) const { return unit_ * std::sqrt(process_.variance(z)); }
  // Of the height.
  Process::Expansion expand(const Vector& z) const;
  Table hessian(const Process::Expansion& at) const;
  // The variance of the error of one observed height.
  double nugget(const Vector& z, double height, double noise) const;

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
  void fit(const std::vector<Placed>& placed, const Evidence& evidence);
  void calibrate(const std::vector<Placed>& placed);
  void limit_roughness(const Evidence& evidence);
  double height_of(double value) const;

  Index n_, kept_, room_;
  bool smooths_;
  Frame frame_;
  Trend trend_;
  Prior prior_;
  Process process_;
  Index fitted_ = 0, anticipated_ = 0;
  double level_ = 0, unit_ = 1;
  double measured_roughness_ = 0, displaced_worth_ = 0, blur_ = 0;
};

}  // namespace pydfo::detail::automatic
