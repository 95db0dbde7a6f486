#pragma once

#include <memory>
#include <span>

#include "linalg/matrix.hpp"
#include "runtime/resource.hpp"

namespace covary {

// A set of points, a column for each input. The padding repeats the last point, so kernels stay finite there.
class Points final : public Resource {
 public:
  Points(std::span<const double> rowMajor, size_t inputColumns)
      : count_(rowMajor.size() / std::max<size_t>(inputColumns, 1)),
        coordinates_(padded(count_), inputColumns) {
    for (size_t i = 0; i < coordinates_.rows; ++i) {
      const double* point = &rowMajor[std::min(i, count_ - 1) * inputColumns];
      for (size_t c = 0; c < inputColumns; ++c) coordinates_(i, c) = point[c];
    }
  }

  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] size_t inputColumns() const { return coordinates_.columns; }
  [[nodiscard]] View coordinates() const { return coordinates_; }
  [[nodiscard]] size_t bytes() const override { return coordinates_.bytes(); }

  // The coordinates on the device. Its back end makes them at first use, under a lock of its own.
  [[nodiscard]] std::shared_ptr<const View>& deviceCopy() const { return deviceCopy_; }

 private:
  size_t count_;
  Matrix coordinates_;
  mutable std::shared_ptr<const View> deviceCopy_;
};

// The points of a set from `first` on. How many is up to the matrix that goes with them.
struct PointRun {
  // NOLINTNEXTLINE(google-explicit-constructor): a set stands for the run of all its points.
  PointRun(const Points& set, size_t first = 0) : set(set), first(first) {}

  // How many of the next `length` points are not padding.
  [[nodiscard]] size_t real(size_t length) const {
    return std::min(length, set.count() - std::min(first, set.count()));
  }

  const Points& set;
  size_t first;
};

// The first `rows` rows of a matrix, in row-major order.
inline void copyRowsOut(View source, size_t rows, double* rowMajor) {
  for (size_t i = 0; i < rows; ++i) {
    for (size_t c = 0; c < source.columns; ++c) rowMajor[i * source.columns + c] = source(i, c);
  }
}

}  // namespace covary
