#include "pydfo/barycenter/settings.hpp"

#include "method/factory.hpp"
#include "methods/barycenter/adaptive_search.hpp"
#include "methods/barycenter/paper_search.hpp"

namespace pydfo::detail {

std::unique_ptr<Method> make_method(const BarycenterSearch& settings, const Problem& problem) {
  using namespace barycentric;
  SearchPlan plan(settings, problem);
  if (plan.nu && plan.curiosity) return std::make_unique<PaperSearch>(std::move(plan));
  return std::make_unique<AdaptiveSearch>(std::move(plan));
}

void serialize_settings(Archive& archive, BarycenterSearch& settings) {
  std::optional<double> real, imaginary;
  if (settings.nu) real = settings.nu->real(), imaginary = settings.nu->imag();
  archive(real, imaginary, settings.momentum, settings.forgetting, settings.restarts);
  settings.nu.reset();
  if (real) settings.nu.emplace(*real, imaginary.value_or(0));
  archive.resizable(settings.curiosity);
  archive.resizable(settings.covariance);
  archive.resizable(settings.max_step);
  settings.mixture.resize(archive.length(static_cast<Index>(settings.mixture.size()), 2));
  for (auto& [probability, factor] : settings.mixture) archive(probability, factor);
}

}  // namespace pydfo::detail
