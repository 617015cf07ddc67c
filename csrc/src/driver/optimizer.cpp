#include "pydfo/optimizer.hpp"

#include "base/errors.hpp"
#include "driver/driver.hpp"
#include "driver/run_file.hpp"

namespace pydfo {

using detail::Driver;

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

VectorView Optimizer::ask() { return {driver_->ask(), driver_->dimension()}; }

Matrix Optimizer::ask(Index k) {
  if (k < 1) detail::fail("k is ", k, ": it must be at least 1");
  return driver_->ask_set(k, k);
}

void Optimizer::tell(double value) { driver_->tell(value); }

void Optimizer::tell(VectorView x, double value) { driver_->tell(x, detail::Evaluation{value}); }

void Optimizer::tell(MatrixView points, VectorView values) { driver_->tell(points, values); }

bool Optimizer::done() const { return driver_->done(); }
Vector Optimizer::x() const { return driver_->result(false).x; }
Matrix Optimizer::pending() const { return driver_->pending(); }
Result Optimizer::result() const { return driver_->result(); }
std::string Optimizer::save() const { return detail::write_run(*driver_); }

Optimizer Optimizer::load(std::string_view bytes) {
  return Optimizer(Driver::restore(detail::read_run(bytes, nullptr)));
}

Optimizer Optimizer::load(std::string_view bytes, const MethodSettings& method) {
  return Optimizer(Driver::restore(detail::read_run(bytes, &method)));
}

History load_history(std::string_view bytes) { return detail::read_history(bytes); }

const double* Optimizer::first_point() {
  driver_->require_an_end();
  return driver_->ask_fresh();
}

const double* Optimizer::next_point(double value) {
  driver_->tell(value);
  return driver_->ask_fresh();
}

}  // namespace pydfo
