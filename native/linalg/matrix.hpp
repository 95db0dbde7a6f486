// Matrices are column-major, and their sizes are padded to multiples of kLanes, so that no vectorised loop
// has a ragged end. A covariance matrix is padded with the identity, anything else with zeros.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "runtime/workspace.hpp"

namespace covary {

// The doubles in a cache line, and in the widest vector.
constexpr size_t kLanes = 8;

constexpr size_t divideUp(size_t size, size_t step) { return (size + step - 1) / step; }
constexpr size_t roundUp(size_t size, size_t step) { return divideUp(size, step) * step; }
constexpr size_t padded(size_t size) { return roundUp(size, kLanes); }
constexpr double real(size_t size) { return static_cast<double>(size); }

using Vector = std::vector<double>;

template <typename Element>
struct ViewOf {
  Element* data = nullptr;
  size_t rows = 0;
  size_t columns = 0;
  size_t stride = 0;

  constexpr Element& operator()(size_t row, size_t column) const { return data[row + column * stride]; }
  [[nodiscard]] Element* column(size_t index) const { return data + index * stride; }
  [[nodiscard]] ViewOf block(size_t row, size_t column, size_t height, size_t width) const {
    return {data + row + column * stride, height, width, stride};
  }
  [[nodiscard]] ViewOf rowRange(size_t first, size_t count) const { return block(first, 0, count, columns); }
  [[nodiscard]] ViewOf columnRange(size_t first, size_t count) const { return block(0, first, rows, count); }
  [[nodiscard]] ViewOf square(size_t first, size_t size) const { return block(first, first, size, size); }

  void fill(Element value) const {
    for (size_t j = 0; rows > 0 && j < columns; ++j) std::fill_n(column(j), rows, value);
  }
  template <typename Other>
  void copyFrom(ViewOf<Other> source) const {
    for (size_t j = 0; j < columns; ++j) std::copy_n(source.column(j), rows, column(j));
  }
};

// Owns the memory of a view. Its contents start undefined.
template <typename Element>
class MatrixOf : public ViewOf<Element> {
 public:
  MatrixOf() = default;
  MatrixOf(size_t height, size_t width) : memory_(strideFor(height) * width * sizeof(Element)) {
    static_cast<ViewOf<Element>&>(*this) = {memory_.data<Element>(), height, width, strideFor(height)};
  }
  [[nodiscard]] size_t bytes() const { return memory_.bytes(); }

 private:
  // An odd number of cache lines, so that the entries of a row spread over all cache sets.
  static size_t strideFor(size_t height) {
    constexpr size_t kLine = kLanes * sizeof(double) / sizeof(Element);
    return (divideUp(height, kLine) | 1) * kLine;
  }

  Workspace memory_;
};

using View = ViewOf<double>;
using Matrix = MatrixOf<double>;

// A stretch of `size` cut into nearly equal strips of at most `longest`, a multiple of `grain`.
class Strips {
 public:
  Strips(size_t size, size_t longest, size_t grain = kLanes)
      : size_(size), length_(evenLength(size, longest, grain)) {}

  [[nodiscard]] size_t count() const { return divideUp(size_, length_); }
  [[nodiscard]] size_t longest() const { return std::min(length_, size_); }
  [[nodiscard]] size_t first(size_t strip) const { return strip * length_; }
  [[nodiscard]] size_t length(size_t strip) const { return std::min(length_, size_ - first(strip)); }

 private:
  static size_t evenLength(size_t size, size_t longest, size_t grain) {
    if (size == 0 || longest == 0) return grain;
    return roundUp(divideUp(size, std::max<size_t>(divideUp(size, longest), 1)), grain);
  }

  size_t size_;
  size_t length_;
};

}  // namespace covary
