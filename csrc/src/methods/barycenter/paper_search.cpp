#include "methods/barycenter/paper_search.hpp"

#include <algorithm>
#include <cmath>

namespace pydfo::detail::barycentric {

PaperSearch::PaperSearch(SearchPlan plan)
    : plan_(std::move(plan)),
      random_(plan_.problem.seed),
      barycenter_(plan_.n, *plan_.nu),
      center_(plan_.problem.x0),
      last_step_(plan_.n),
      origin_(plan_.n),
      z_(plan_.n),
      moved_(plan_.n) {
  points_.reserve(plan_.largest_set() * plan_.n);
}

// (4): the barycenter plus a normal curiosity, whose mean is the momentum.
void PaperSearch::draw(double* x) {
  const double factor = plan_.draw_factor(random_);
  for (double& entry : z_) entry = factor * random_.normal();
  plan_.curiosity->to_step(z_.data(), x);
  for (Index i = 0; i < plan_.n; ++i)
    x[i] += center_[i] + plan_.momentum.value_or(0) * last_step_[i];
  plan_.restrain(center_, x);
  plan_.clip(x);
}

// Points that are evaluated side by side are drawn about the same barycenter.
PointSet PaperSearch::ask(Demand demand) {
  const Index size = std::min(demand.width, plan_.largest_set());
  points_.resize(size * plan_.n);
  for (Index k = 0; k < size; ++k) draw(&points_[k * plan_.n]);
  return {size, points_.data()};
}

void PaperSearch::tell(const Evaluations& set) {
  for (Index k = 0; k * plan_.n < static_cast<Index>(points_.size()); ++k) {
    if (!std::isnan(set[k].value)) learn(&points_[k * plan_.n], set[k]);
  }
}

void PaperSearch::learn(const double* x, const Evaluation& evaluation) {
  const Problem& problem = plan_.problem;
  barycenter_.forget(std::log(plan_.forgetting));
  barycenter_.add(x, evaluation.value);
  ++iterations;
  for (Index i = 0; i < plan_.n && barycenter_.is_complex(); ++i) {
    const double lowest = std::min(0.0, barycenter_.lowest_coordinates()[i]);
    origin_[i] = std::isfinite(problem.lower[i]) ? problem.lower[i] : lowest;
  }
  // While there is no mass, or it cancels, the search stays where it is.
  if (!barycenter_.locate(origin_.data(), moved_.data())) moved_ = center_;
  for (Index i = 0; i < plan_.n; ++i) {
    moved_[i] = std::clamp(moved_[i], problem.lower[i], problem.upper[i]);
    last_step_[i] = moved_[i] - center_[i];
  }
  center_.swap(moved_);
}

void PaperSearch::estimate(Estimate& estimate) const {
  estimate.x = center_;
  estimate.binding = true;
}

void PaperSearch::serialize(Archive& archive) {
  archive(random_, barycenter_);
  archive.fixed(center_, last_step_);
  Index count = static_cast<Index>(points_.size()) / plan_.n;
  archive.bounded(count, 0, plan_.largest_set());
  points_.resize(count * plan_.n);
  archive.fixed(points_);
}

}  // namespace pydfo::detail::barycentric
