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

detail::Evaluation price(const Driver& driver, const Residuals& residuals) {
  const double stand_in = detail::all_finite(residuals.values) ? 0 : detail::kNaN;
  return driver.price(residuals.values, detail::stated(stand_in, residuals.error).error);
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
    : Optimizer(Driver::restore(detail::read_run(other.save(), &other.driver_->settings()))) {}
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
  driver_->tell(driver_->value(detail::stated(evaluation.value, evaluation.error)));
}

void Optimizer::tell(VectorView x, double value) { driver_->tell(x, driver_->value(value)); }

void Optimizer::tell(VectorView x, const Evaluation& evaluation, std::optional<int> seed) {
  const detail::Evaluation told = detail::stated(evaluation.value, evaluation.error);
  driver_->tell(x, with_seed(driver_->value(told), seed));
}

void Optimizer::tell(const Residuals& residuals) { driver_->tell(price(*driver_, residuals)); }

void Optimizer::tell(VectorView x, const Residuals& residuals, std::optional<int> seed) {
  driver_->tell(x, with_seed(price(*driver_, residuals), seed));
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
