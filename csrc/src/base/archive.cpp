#include "base/archive.hpp"

#include <algorithm>

#include "base/errors.hpp"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Saved state is little-endian, and this processor is not."
#endif

namespace pydfo::detail {
namespace {

// The header is four words: signature, kind, version, total length. The checksum comes last.
constexpr std::string_view kSignature{"\x89pydfo\r\n", 8};
constexpr std::size_t kWord = 8, kKindAt = 8, kVersionAt = 16, kLengthAt = 24, kHeader = 32;

std::uint64_t word_at(std::string_view bytes, std::size_t offset) {
  std::uint64_t word;
  std::memcpy(&word, bytes.data() + offset, kWord);
  return word;
}

// Each step is a bijection of the sum, so a change to any one word is always seen.
std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t sum = 0;
  for (std::size_t offset = 0; offset < bytes.size(); offset += kWord) {
    sum = (sum ^ word_at(bytes, offset)) * 0x9e3779b97f4a7c15;
    sum ^= sum >> 32;
  }
  return sum;
}

std::string padded(std::string_view text) {
  std::string word(text);
  word.resize((text.size() + kWord - 1) / kWord * kWord);
  return word;
}

}  // namespace

Archive::Archive(std::string_view kind) : loading_(false) {
  output_.append(kSignature).append(padded(kind));
  word(&version_);
  output_.resize(kHeader);
}

Archive::Archive(std::string_view kind, std::string_view bytes) : loading_(true) {
  if (bytes.substr(0, kWord) != kSignature.substr(0, bytes.size())) {
    fail("this is not state saved by pydfo");
  }
  if (bytes.size() < kHeader + kWord || bytes.size() < word_at(bytes, kLengthAt)) {
    fail("the saved state is cut short, at ", bytes.size(), " bytes; use a complete copy");
  }
  version_ = static_cast<Count>(word_at(bytes, kVersionAt));
  if (version_ > kVersion) {
    fail("the saved state has format ", version_,
         ", from a newer version of pydfo; this one reads ", "formats up to ", kVersion,
         ", so upgrade it");
  }
  require(version_ >= 1 && bytes.size() == word_at(bytes, kLengthAt) && bytes.size() % kWord == 0);
  const std::size_t end = bytes.size() - kWord;
  require(checksum(bytes.substr(0, end)) == word_at(bytes, end));
  if (bytes.substr(kKindAt, kWord) != padded(kind)) {
    fail("the saved state is not of the kind '", kind, "'; load it with the class that saved it");
  }
  input_ = bytes.substr(kHeader, end - kHeader);
}

std::string_view Archive::kind_of(std::string_view bytes) {
  const std::string_view kind = bytes.substr(std::min(kKindAt, bytes.size()), kWord);
  return kind.substr(0, kind.find('\0'));
}

std::string_view Archive::leading(std::string_view bytes) {
  if (bytes.size() < kHeader || bytes.substr(0, kWord) != kSignature) return {};
  const std::uint64_t total = word_at(bytes, kLengthAt);
  if (total < kHeader + kWord || total > bytes.size() || total % kWord != 0) return {};
  const bool intact = checksum(bytes.substr(0, total - kWord)) == word_at(bytes, total - kWord);
  return bytes.substr(0, intact ? total : 0);
}

bool Archive::any_intact(std::string_view bytes, std::string_view kind) {
  for (auto at = bytes.find(kSignature); at != bytes.npos; at = bytes.find(kSignature, at + 1)) {
    if (kind_of(bytes.substr(at)) == kind && !leading(bytes.substr(at)).empty()) return true;
  }
  return false;
}

std::string Archive::finish_writing() {
  const std::uint64_t total = output_.size() + kWord;
  std::memcpy(output_.data() + kLengthAt, &total, kWord);
  std::uint64_t sum = checksum(output_);
  word(&sum);
  return std::move(output_);
}

void Archive::finish_reading() const { require(input_.empty()); }

void Archive::require(bool condition) const {
  if (loading_) require_intact(condition);
}

void require_intact(bool condition) {
  if (!condition) fail("the saved state is damaged; use another copy, or start afresh");
}

void Archive::transfer(void* data, std::size_t size) {
  if (size == 0) return;
  if (!loading_) {
    output_.append(static_cast<const char*>(data), size);
    return;
  }
  require(size <= input_.size());
  std::memcpy(data, input_.data(), size);
  input_.remove_prefix(size);
}

Index Archive::length(Index size, Index words) {
  bounded(size, 0, static_cast<Index>(input_.size() / kWord) / std::max<Index>(words, 1));
  return size;
}

void Archive::doubles(double* data, Index size) {
  Index stored = size;
  bounded(stored, size, size);
  transfer(data, size * kWord);
}

void Archive::resizable(Vector& vector) {
  vector.resize(length(static_cast<Index>(vector.size())));
  transfer(vector.data(), vector.size() * kWord);
}

void Archive::resizable(Matrix& matrix) {
  Index cols = matrix.cols();
  bounded(cols, 0, Index{1} << 40);
  const Index rows = length(matrix.rows(), cols);
  if (loading_) matrix = Matrix(rows, cols);
  transfer(matrix.data(), rows * cols * kWord);
}

void Archive::resizable(std::string& text) {
  std::size_t size = text.size();
  bounded(size, 0, input_.size());
  text.resize(size);
  std::string words = padded(text);
  transfer(words.data(), words.size());
  text.assign(words, 0, size);
}

}  // namespace pydfo::detail
