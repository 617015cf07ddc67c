// Saved state. One function per class both writes and reads it, so the two cannot drift apart.
#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "pydfo/types.hpp"

namespace pydfo::detail {

// A sequence of 64-bit words between a header and a checksum. Reading never allocates more than the
// input holds, and throws std::invalid_argument on anything out of place.
class Archive {
 public:
  // The format of files. It rises when a record changes, and not when a method's snapshot does.
  static constexpr Count kVersion = 3;

  // Starts writing. `kind` names what is stored, in at most 8 characters.
  explicit Archive(std::string_view kind);
  // Starts reading, once the kind, the version, the length and the checksum have been checked.
  Archive(std::string_view kind, std::string_view bytes);

  // For bytes that may hold several archives in a row. The kind of the first, unchecked; the first
  // itself, or nothing unless it is intact; and whether an intact one of some kind starts anywhere.
  static std::string_view kind_of(std::string_view bytes);
  static std::string_view leading(std::string_view bytes);
  static bool any_intact(std::string_view bytes, std::string_view kind);

  std::string finish_writing();
  void finish_reading() const;

  bool loading() const { return loading_; }
  Count version() const { return version_; }

  // Numbers, bools, optionals of them, and objects with a serialize(Archive&) member. An integer
  // that indexes, sizes or bounds a loop goes through bounded() instead.
  template <class... Fields>
  void operator()(Fields&... fields) {
    (field(fields), ...);
  }

  // An integer or an enum that lies in [low, high].
  template <class Integer, class Low, class High>
  void bounded(Integer& value, Low low, High high) {
    auto wide = static_cast<Count>(value);
    word(&wide);
    require(!loading_ || (static_cast<Count>(low) <= wide && wide <= static_cast<Count>(high)));
    value = static_cast<Integer>(wide);
  }

  // Arrays of doubles that already have their size: Vector, std::array, Eigen's.
  template <class... Arrays>
  void fixed(Arrays&... arrays) {
    (doubles(arrays.data(), static_cast<Index>(arrays.size())), ...);
  }
  void doubles(double* data, Index size);

  // Arrays whose size is read too. The caller require()s whatever it relies on.
  void resizable(Vector& vector);
  void resizable(Matrix& matrix);
  void resizable(std::string& text);

  // Words that only another reader understands: those not read yet, and writing such words.
  std::string_view unread() const { return input_; }
  void append(std::string_view words) { output_.append(words); }

  // The length of a list whose entries take at least `words` words each, safe to resize to.
  Index length(Index size, Index words = 1);

  // Refuses the input as damaged unless `condition` holds.
  void require(bool condition) const;

 private:
  void word(void* eight_bytes) { transfer(eight_bytes, 8); }
  void transfer(void* data, std::size_t size);

  void field(double& value) { word(&value); }
  void field(bool& value) { bounded(value, 0, 1); }
  template <class T>
  void field(std::optional<T>& value) {
    bool present = value.has_value();
    field(present);
    if (!present) return value.reset();
    if (!value) value.emplace();
    field(*value);
  }
  template <class T>
  void field(T& value) {
    if constexpr (std::is_integral_v<T> && std::is_unsigned_v<T>) {
      static_assert(sizeof(T) == 8);
      word(&value);
    } else if constexpr (std::is_integral_v<T>) {
      constexpr Count limit = Count{1} << (8 * sizeof(T) - 2);  // Leaves room to count on.
      bounded(value, -limit, limit);
    } else {
      value.serialize(*this);
    }
  }

  bool loading_;
  Count version_ = kVersion;
  std::string output_;
  std::string_view input_;
};

// As Archive::require, for what has been read already.
void require_intact(bool condition);

}  // namespace pydfo::detail
