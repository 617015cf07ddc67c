// The array types of the C++ API. They are plain, so that users need no linear algebra library.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

namespace pydfo {

using Index = std::ptrdiff_t;  // A size or a position in an array.
using Count = std::int64_t;    // A number of evaluations, iterations or steps.
using Vector = std::vector<double>;

// Doubles that someone else owns. Made from anything contiguous that has data() and size(), or from
// a braced list, which lives only as long as the call it is passed to.
class VectorView {
 public:
  VectorView() = default;
  VectorView(const double* data, Index size) : data_(data), size_(size) {}
  VectorView(std::initializer_list<double> list)
      : VectorView(list.begin(), static_cast<Index>(list.size())) {}
  template <class Array, class = std::enable_if_t<std::is_convertible_v<
                             decltype(std::declval<const Array&>().data()), const double*>>>
  VectorView(const Array& array) : VectorView(array.data(), static_cast<Index>(array.size())) {}

  const double* data() const { return data_; }
  Index size() const { return size_; }
  const double* begin() const { return data_; }
  const double* end() const { return data_ + size_; }
  double operator[](Index i) const { return data_[i]; }

 private:
  const double* data_ = nullptr;
  Index size_ = 0;
};

// A row-major matrix that someone else owns.
class MatrixView {
 public:
  MatrixView() = default;
  MatrixView(const double* data, Index rows, Index cols) : data_(data), rows_(rows), cols_(cols) {}

  const double* data() const { return data_; }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  double operator()(Index i, Index j) const { return data_[i * cols_ + j]; }
  VectorView row(Index i) const { return {data_ + i * cols_, cols_}; }

 private:
  const double* data_ = nullptr;
  Index rows_ = 0, cols_ = 0;
};

// A row-major matrix, laid out as NumPy would.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index cols) : entries_(rows * cols), rows_(rows), cols_(cols) {}
  Matrix(Index rows, Index cols, Vector entries)
      : entries_(std::move(entries)), rows_(rows), cols_(cols) {
    if (rows < 0 || cols < 0 || static_cast<Index>(entries_.size()) != rows * cols) {
      throw std::invalid_argument("entries must hold rows * cols numbers, row after row");
    }
  }
  explicit Matrix(MatrixView view)
      : Matrix(view.rows(), view.cols(),
               Vector(view.data(), view.data() + view.rows() * view.cols())) {}

  operator MatrixView() const { return {data(), rows_, cols_}; }
  const double* data() const { return entries_.data(); }
  double* data() { return entries_.data(); }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  double operator()(Index i, Index j) const { return entries_[i * cols_ + j]; }
  double& operator()(Index i, Index j) { return entries_[i * cols_ + j]; }
  VectorView row(Index i) const { return {data() + i * cols_, cols_}; }

 private:
  Vector entries_;
  Index rows_ = 0, cols_ = 0;
};

}  // namespace pydfo
