// The local model of the objective: a quadratic trend plus a Gaussian process, in a moving frame.
#pragma once

#include "auto/evidence.hpp"
#include "auto/frame.hpp"
#include "auto/process.hpp"

namespace pydfo::detail::automatic {

class Model {
 public:
  explicit Model(Index n);

  // Forgets everything. `variation` is how much the values differ over one of `lengths`.
  void reset(const Vector& origin, const Vector& lengths, double level, double variation);

  // Moves the frame to `centre`, drops the least useful sites and fits the rest. Returns the new
  // unit of length in terms of the old.
  double rebuild(const Vector& centre, Evidence& evidence);
  void add(const Vector& z, double value, double noise);
  // Counts on a value that is still to come, until retract().
  void anticipate(const Vector& z, double noise);
  void retract();
  void note_roughness(double r);

  const Frame& frame() const { return frame_; }
  Process& process() { return process_; }
  const Process& process() const { return process_; }
  Index additions() const { return process_.size() - fitted_; }
  Index room() const { return room_; }
  double unit() const { return unit_; }
  double roughness() const { return roughness_; }
  double eviction() const { return eviction_; }
  double level() const { return level_; }

  // Heights are measured from level(), in units of unit().
  double height(const Vector& z) const;
  double value(const Vector& z) const { return level_ + unit_ * height(z); }
  Process::Expansion expand(const Vector& z) const;
  Vector hessian_times(const Process::Expansion& at, const Vector& v) const;
  double nugget(const Vector& z, double height, double noise) const;
  double trend(const Vector& z) const;

  void serialize(Archive& archive);
  double curvature_ = 1;

 private:
  struct Placed {
    Site* site;
    Vector z;
    double radius;
  };
  void recentre(const Vector& centre);
  void align(double rate);
  std::vector<Placed> select(Evidence& evidence);
  double zoom(std::vector<Placed>& placed);
  void choose_unit(double noise);
  void fit(const std::vector<Placed>& placed, const Evidence& evidence);
  double calibrate(const std::vector<Placed>& placed, const Evidence& evidence);

  Index n_, kept_, room_;
  Frame frame_;
  Process process_;
  Index fitted_ = 0, anticipated_ = 0;
  double level_ = 0, unit_ = 1;
  Vector gradient_;
  Table hessian_;
  Series amplitudes_{};
  double roughness_ = 0, slack_ = 0, tail_ = 0, eviction_ = 0, noise_ = 0, measured_ = 0;
  Table observed_, expected_;
  bool has_metric_ = false;
};

}  // namespace pydfo::detail::automatic
