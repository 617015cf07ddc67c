// The maps' settings in saved state.
#include "base/errors.hpp"
#include "method/factory.hpp"
#include "pydfo/maps/settings.hpp"

namespace pydfo::detail {
namespace {

void serialize_function(Archive& archive, const char* name, maps::Generators::Function& function) {
  bool present = static_cast<bool>(function);
  archive(present);
  if (present && !function) {
    fail("the saved run's generators call a function ", name,
         ", which cannot be stored: ", "give the same settings as `method` when loading");
  }
  if (!present) function = nullptr;
}

void serialize_generators(Archive& archive, std::optional<maps::Generators>& generators) {
  using Family = maps::Generators::Family;
  bool present = generators.has_value();
  archive(present);
  if (!present) return generators.reset();
  if (!generators) generators = maps::Generators{};
  auto& [family, a, b, c, phase, f, g, r, origin, low, high] = *generators;
  archive.bounded(family, Family::sinusoidal, Family::custom);
  archive(a, b, c, phase, origin, low, high);
  serialize_function(archive, "f", f);
  serialize_function(archive, "g", g);
  serialize_function(archive, "r", r);
}

// A stream is stored as its recipe, so its size does not depend on the period either.
void serialize_sequence(Archive& archive, decltype(NonCommutative::sequence)& sequence) {
  enum Kind { none, stored, streamed };
  auto kind = static_cast<Kind>(sequence.index());
  archive.bounded(kind, none, streamed);
  if (kind == none) sequence = std::monostate();
  if (kind == stored) {
    if (archive.loading()) sequence = Matrix();
    archive.resizable(std::get<Matrix>(sequence));
  }
  if (kind == streamed) {
    const auto* stream = archive.loading() ? nullptr : &std::get<maps::StreamedSequence>(sequence);
    Matrix target = stream ? stream->target() : Matrix();
    Vector singular_values = stream ? stream->singular_values() : Vector();
    MapWeights alpha = stream ? stream->alpha() : kHeun;
    archive.resizable(target);
    archive.resizable(singular_values);
    archive(alpha.first, alpha.second);
    if (!stream) sequence = maps::StreamedSequence(target, singular_values, alpha);
  }
}

}  // namespace

void serialize_settings(Archive& archive, NonCommutative& settings) {
  archive(settings.h, settings.alpha.first, settings.alpha.second, settings.decay,
          settings.tracking, settings.check);
  serialize_generators(archive, settings.generators);
  serialize_sequence(archive, settings.sequence);
}

}  // namespace pydfo::detail
