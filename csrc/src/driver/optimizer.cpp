#include "pydfo/optimizer.hpp"

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "driver/run_file.hpp"
#include "numerics/vectors.hpp"

namespace pydfo {

using detail::Driver;

namespace {

detail::Evaluation with_seed(detail::Evaluation evaluation, std::optional<int> seed) {
  if (seed < 0 && seed) detail::fail("seed is ", *seed, ": it must not be negative");
  evaluation.seed = seed.value_or(detail::kNoSeed);
  return evaluation;
}

// `outputs` holds them for as long as the evaluation is used.
detail::Evaluation price(const Driver& driver, VectorView own, std::optional<double> error,
                         const Vector& constraints, Vector& outputs) {
  const bool failed = !detail::all_finite(own);
  if (!failed && detail::length(constraints) != driver.measured()) {
    detail::fail("the evaluation has ", constraints.size(), " constraints for ", driver.measured(),
                 " pairs of limits in Constraints::measured: give one for each");
  }
  outputs.assign(own.begin(), own.end());
  outputs.insert(outputs.end(), constraints.begin(), constraints.end());
  if (detail::length(constraints) != driver.measured()) outputs = {detail::kNaN};
  return driver.price(outputs, detail::stated(failed ? detail::kNaN : 0, error).error);
}

detail::Evaluation price(const Driver& driver, const Evaluation& told, Vector& outputs) {
  if (driver.fits() || (told.constraints.empty() && !driver.has_outputs())) {
    return driver.value(detail::stated(told.value, told.error));
  }
  return price(driver, {&told.value, 1}, told.error, told.constraints, outputs);
}

detail::Evaluation price(const Driver& driver, const Residuals& told, Vector& outputs) {
  if (!driver.fits())
    detail::fail("residuals are told, but the method is not least squares: tell one value");
  return price(driver, told.values, told.error, told.constraints, outputs);
}

std::unique_ptr<Driver> restore(std::string_view bytes, const MethodSettings* method,
                                const Constraints& constraints) {
  detail::SavedRun run = detail::read_run(bytes, method);
  run.call.options.constraints.exact = constraints.exact;
  return Driver::restore(run);
}

}  // namespace

Optimizer::Optimizer(VectorView x0, const MethodSettings& method, const Options& options)
    : Optimizer(std::make_unique<Driver>(x0, method, options)) {}
Optimizer::Optimizer(Lazy, VectorView x0, const MethodSettings& method, const Options& options)
    : driver_(std::make_unique<Driver>(x0, method, options)) {}
Optimizer::Optimizer(std::unique_ptr<Driver> driver) : driver_(std::move(driver)) {
  driver_->reserve();
}
Optimizer::Optimizer(const Optimizer& other)
    : Optimizer(restore(other.save(), &other.driver_->settings(),
                        other.driver_->options().constraints)) {}
Optimizer::Optimizer(Optimizer&& other) noexcept = default;
Optimizer::~Optimizer() = default;

Optimizer& Optimizer::operator=(Optimizer other) noexcept {
  driver_ = std::move(other.driver_);
  return *this;
}

VectorView Optimizer::ask() {
  driver_->require_seeded(false);
  return {driver_->ask(), driver_->dimension()};
}

Matrix Optimizer::ask(Index k) {
  driver_->require_seeded(false);
  return driver_->ask_set(k, k).x;
}

SeededPoint Optimizer::ask_seeded() {
  driver_->require_seeded(true);
  return {{driver_->ask(), driver_->dimension()}, seed()};
}

SeededPoints Optimizer::ask_seeded(Index k) {
  driver_->require_seeded(true);
  return driver_->ask_set(k, k);
}

void Optimizer::tell(double value) { driver_->tell(driver_->value(value)); }

void Optimizer::tell(const Evaluation& evaluation) {
  Vector outputs;
  driver_->tell(price(*driver_, evaluation, outputs));
}

void Optimizer::tell(VectorView x, double value) { driver_->tell(x, driver_->value(value)); }

void Optimizer::tell(VectorView x, const Evaluation& evaluation, std::optional<int> seed) {
  Vector outputs;
  driver_->tell(x, with_seed(price(*driver_, evaluation, outputs), seed));
}

void Optimizer::tell(const Residuals& residuals) {
  Vector outputs;
  driver_->tell(price(*driver_, residuals, outputs));
}

void Optimizer::tell(VectorView x, const Residuals& residuals, std::optional<int> seed) {
  Vector outputs;
  driver_->tell(x, with_seed(price(*driver_, residuals, outputs), seed));
}

void Optimizer::tell(MatrixView points, VectorView values) {
  if (points.rows() == 1 && values.size() == 1) return tell(points.row(0), values[0]);
  detail::Evaluations told;
  for (double value : values) told.push_back(driver_->value(value));
  driver_->tell(points, told);
}

bool Optimizer::done() const { return driver_->done(); }
Vector Optimizer::x() const { return driver_->result(false).x; }
Matrix Optimizer::pending() const { return driver_->pending().x; }
std::vector<int> Optimizer::pending_seeds() const { return driver_->pending().seeds; }
LeastSquaresResult Optimizer::least_squares_result() const { return driver_->fit_result(); }

Result Optimizer::result() const {
  Result result = driver_->result();
  if (!driver_->fits()) return result;
  LeastSquaresResult fit = driver_->fit_result(false);
  result.x = std::move(fit.x), result.x_error = std::move(fit.x_error);
  result.fun = fit.cost, result.fun_error = fit.cost_error;
  return result;
}

std::string Optimizer::save() const { return detail::write_run(*driver_); }

Optimizer Optimizer::load(std::string_view bytes) {
  return Optimizer(Driver::restore(detail::read_run(bytes, nullptr)));
}

Optimizer Optimizer::load(std::string_view bytes, const MethodSettings& method) {
  return Optimizer(Driver::restore(detail::read_run(bytes, &method)));
}

Optimizer Optimizer::load(std::string_view bytes, const Constraints& constraints) {
  return Optimizer(restore(bytes, nullptr, constraints));
}

History load_history(std::string_view bytes) { return detail::read_history(bytes); }

const double* Optimizer::first_point(bool takes_seed) {
  if (takes_seed != driver_->options().seeded) {
    detail::fail(takes_seed ? "the objective needs a seed: set Options::seeded"
                            : "Options::seeded is set, but the objective takes no seed: make it "
                              "double(VectorView x, int seed)");
  }
  driver_->require_an_end();
  return driver_->ask_fresh();
}

const double* Optimizer::next_point(double value) {
  tell(value);
  return driver_->ask_fresh();
}

const double* Optimizer::next_point(double value, double (*call)(void*, const double*),
                                    void* objective) {
  tell(value);
  if (driver_->sprints()) driver_->sprint({call, objective}, detail::kUnlimited);
  return driver_->ask_fresh();
}

const double* Optimizer::next_point(const Residuals& residuals) {
  tell(residuals);
  return driver_->ask_fresh();
}

const double* Optimizer::next_point(const Evaluation& evaluation) {
  tell(evaluation);
  return driver_->ask_fresh();
}

int Optimizer::seed() const { return static_cast<int>(driver_->seed()); }

}  // namespace pydfo
