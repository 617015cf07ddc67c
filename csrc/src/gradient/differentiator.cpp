#include "pydfo/gradient/differentiator.hpp"

#include "base/errors.hpp"
#include "gradient/sequential_estimator.hpp"
#include "gradient/single.hpp"

namespace pydfo {
namespace {

namespace derivative = detail::derivative;

derivative::SequentialEstimator& estimator(derivative::Procedure& procedure) {
  return static_cast<derivative::SequentialEstimator&>(procedure);
}

const GradientOptions& unseeded(const GradientOptions& options) {
  if (options.seeded) detail::fail("seeded is true, which only a Differentiator takes: unset it");
  return options;
}

}  // namespace

Sampler::Sampler(std::unique_ptr<derivative::Procedure> procedure)
    : procedure_(std::move(procedure)) {}
Sampler::Sampler(Sampler&&) noexcept = default;
Sampler& Sampler::operator=(Sampler&&) noexcept = default;
Sampler::~Sampler() = default;

void Sampler::set_poll(std::function<void()> poll) { procedure_->poll = std::move(poll); }
bool Sampler::done() const { return procedure_->gate().done(); }
MatrixView Sampler::ask() const { return procedure_->gate().ask(); }
const std::vector<int>& Sampler::seeds() const { return procedure_->gate().seeds(); }
void Sampler::require_seeded(bool seeded) const {
  if (done() || seeded != seeds().empty()) return;
  detail::fail(seeded
                   ? "fun takes a seed, but seeded is false in the options: set it"
                   : "seeded is true, but fun takes no seed: give it a second parameter, an int");
}
void Sampler::tell(VectorView values) { procedure_->gate().tell(values); }
void Sampler::stop(VectorView values, Index unanswered) {
  procedure_->gate().stop(values, unanswered);
}

Differentiator::Differentiator(VectorView x, const GradientOptions& options)
    : Sampler(std::make_unique<derivative::SingleJacobian>(x, options)) {}

JacobianResult Differentiator::result() const { return procedure_->result(); }

NoiseEstimator::NoiseEstimator(VectorView x, const GradientOptions& options)
    : Sampler(std::make_unique<derivative::SingleNoise>(x, unseeded(options))) {}

NoiseResult NoiseEstimator::result() const {
  return static_cast<const derivative::SingleNoise&>(*procedure_).noise();
}

GradientResult as_gradient(const JacobianResult& result) {
  if (!result.failure.empty()) throw std::domain_error(result.failure);
  if (result.df.rows() != 1) {
    detail::fail("fun has ", result.df.rows(), " outputs, and a gradient is for one: use jacobian");
  }
  const VectorView df = result.df.row(0), error = result.error.row(0);
  return {{df.begin(), df.end()}, {error.begin(), error.end()},
          result.fun[0],          result.fun_error[0],
          result.noise[0],        result.nfev};
}

GradientEstimator::GradientEstimator(const GradientOptions& options, const ModelSettings& model)
    : Sampler(std::make_unique<derivative::SequentialEstimator>(unseeded(options), model)) {}

GradientEstimator::GradientEstimator(std::in_place_t,
                                     std::unique_ptr<derivative::Procedure> procedure)
    : Sampler(std::move(procedure)) {}

std::string GradientEstimator::save() const { return estimator(*procedure_).save(); }

GradientEstimator GradientEstimator::load(std::string_view bytes, const ModelSettings& model) {
  return GradientEstimator(std::in_place, derivative::SequentialEstimator::load(bytes, model));
}

void GradientEstimator::start(VectorView x) { estimator(*procedure_).start(x); }
JacobianResult GradientEstimator::result() const { return procedure_->result(); }
void GradientEstimator::add(MatrixView points, VectorView values) {
  estimator(*procedure_).add(points, values);
}

MatrixView GradientEstimator::points() const {
  const derivative::History* history = estimator(*procedure_).history();
  return history ? history->points() : MatrixView();
}

VectorView GradientEstimator::values() const {
  const derivative::History* history = estimator(*procedure_).history();
  return history ? history->values() : VectorView();
}

}  // namespace pydfo
