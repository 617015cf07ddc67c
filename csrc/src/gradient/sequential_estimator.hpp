// Gradients at one point after another, each from about n + 1 evaluations.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "gradient/history.hpp"
#include "gradient/noise_track.hpp"
#include "gradient/procedure.hpp"

namespace pydfo::detail::derivative {

// Algorithm 5 of Lengyel et al., with what it needs to run untuned. The first gradient comes from
// an axis search, which calibrates the steps. Later ones are CASG on the model's Hessian, and every
// few calls one more evaluation checks either that Hessian or the calibration. A good model earns
// longer steps, a bad one is set aside for forward differences, and a stale calibration is made
// again.
class SequentialEstimator : public Procedure {
 public:
  SequentialEstimator(GradientOptions options, ModelSettings settings);

  void start(VectorView x);
  void add(MatrixView points, VectorView values);
  const History* history() const { return history_ ? &*history_ : nullptr; }

  // See estimator_state.cpp.
  std::string save();
  static std::unique_ptr<SequentialEstimator> load(std::string_view bytes, ModelSettings settings);

 private:
  // Counts down to something that is tried less and less often.
  struct Backoff {
    bool due() { return left == 0 || --left == 0; }
    void restart(int most) { left = length = std::min(std::max(2 * length, 1), most); }
    int left = 0, length = 0;
  };

  void serialize_snapshot(Archive& archive);
  void require_dimension(Index n);
  void update_noise(Next next);
  void differentiate();
  void calibrate();
  void as_published();
  void by_simplex(const Matrix& hessian, const Vector& steps);
  void by_forward_differences(const Vector& steps);
  void by_central_differences();
  void check_model();
  void revise_stretch(double latest_misfit);
  void check_calibration();
  void revise_curvature(Index variable, double measured, double uncertainty);
  void replace_with_model();
  LocalModel fit_model(const Vector& unit) const;
  int longest_interval() const;

  ModelSettings settings_;
  std::optional<History> history_;
  NoiseTrack noise_;
  bool calibrated_ = false;
  Vector adaptive_steps_, point_;
  double stretch_ = 1;    // The simplex's longest step, in forward steps.
  double misfit_ = 2;     // The root mean square of the recent errors in s' H s, in noises.
  Backoff check_, rest_;  // The calls until the next check, and until the model is tried again.
  bool model_proven_ = false;
  Count checks_ = 0;
  Index next_axis_ = 0;
  int too_short_ = 0;  // How many checks in a row have found a step much too short.
};

}  // namespace pydfo::detail::derivative
