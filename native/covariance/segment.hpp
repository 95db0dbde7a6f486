// The unit of work of the vectorised kernels: a short run of pairs of points.
#pragma once

#include <cstddef>

#include "linalg/matrix.hpp"

namespace covary {

// Short enough that a kernel's intermediate results stay in the first-level cache.
constexpr size_t kLongestSegment = 256;

// Where the values of kernels written in TypeScript are found: pair i of table t is at
// t·size + first + i·step. The derivative in input column c lies size·(t·inputColumns + c) into `slopes`.
struct TableRun {
  const double* values = nullptr;
  const double* slopes = nullptr;
  double* weights = nullptr;  // receives the weights of a contraction, for TypeScript to finish
  size_t size = 0;
  size_t inputColumns = 0;
  size_t first = 0;
  size_t step = 0;
  size_t length = 0;  // the pairs that are not padding
};

// Column c of pair i is left[c·leftStride + i] and right[c·rightStride + (i & rightMask)].
struct Segment {
  static constexpr size_t kRepeating = kLanes - 1;  // the right points repeat every kLanes pairs
  static constexpr size_t kAdvancing = ~size_t{0};

  size_t length = 0;  // a multiple of kLanes, at most kLongestSegment
  const double* left = nullptr;
  size_t leftStride = 0;
  const double* right = nullptr;
  size_t rightStride = 0;
  size_t rightMask = kRepeating;
  // The pairs of a point with itself, which alone get white noise.
  size_t sameBegin = 0;
  size_t sameEnd = 0;
  TableRun table = {};
};

// Where a contraction adds its results. Null means not wanted.
struct GradientSums {
  double* parameters = nullptr;  // kLanes partial sums for each
  double* left = nullptr;        // for the left points: column c of pair i is at c·leftStride + i
  size_t leftStride = 0;

  [[nodiscard]] double* lanes(size_t parameter) const { return parameters + parameter * kLanes; }
};

}  // namespace covary
