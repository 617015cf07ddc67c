// All that follows from the knowledge and a trust radius.
#pragma once

#include "methods/composite/doubt.hpp"

namespace pydfo::detail::composite {

// What an analysis depends on besides the knowledge. With these it can be made again exactly.
struct Terms {
  double radius = 1;
  Merit merit;
  Count seed = kNoSeed;  // That which the step would have.
  bool wary = false;     // Whether an evaluation has lately failed.
  bool diagnoses = true;

  void serialize(Archive& archive);
};

class Analysis {
 public:
  // The knowledge and the goal outlive it, and do not change.
  Analysis(const Knowledge& known, const Goal& goal, const Terms& terms, std::vector<Model> models);
  Analysis(const Analysis&) = delete;

  const Model& model() const { return models[0]; }
  Sqp sqp() const { return Sqp(models, goal_, region_); }
  double merit_of(const Outlook& outlook) const { return merit(known_.problem, outlook); }
  // The deviation of the merit in one evaluation at the centre, and that of its goal alone.
  double noise() const;
  double goal_noise() const { return goal_.noise(at.slopes, model().noise()); }
  double shortfall() const;

  // What the models expect at x, and the error of its merit's lead over the centre's.
  Outlook predict(const VectorXd& x, double* error = nullptr) const;
  // The same, corrected by as much of an evaluation's surprise as noise cannot explain.
  Outlook denoise(const VectorXd& x, const Evaluation& evaluation) const;

  const std::vector<Model> models;
  Expansion at;  // At the centre, with the Hessian of the Lagrangian.
  Outlook centre;
  Merit merit;
  Face face;
  Step step;
  std::optional<Doubt> doubt;
  std::vector<Diagnosis> diagnoses;  // For each layer, or none.
  bool foreseen;  // Whether an evaluation of the step would show little but noise.

 private:
  bool foresees(Index layer, Count seed) const;

  const Knowledge& known_;
  const Goal& goal_;
  Region region_;
};

}  // namespace pydfo::detail::composite
