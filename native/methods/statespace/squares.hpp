#pragma once

#include <cstddef>

namespace covary {

// The Kalman filter's work on a symmetric matrix of `size` rows. The rows, and every vector, are padded with
// zeros to `stride`, a multiple of the vector width.
struct SquareRoutines {
  // a(i, j) *= scale[i]·scale[j]
  void (*scale)(size_t size, size_t stride, double* a, const double* scale);
  // product = a·x
  void (*multiply)(size_t size, size_t stride, const double* a, const double* x, double* product);
  // a += x·yᵀ
  void (*addOuter)(size_t size, size_t stride, double* a, const double* x, const double* y);
};

}  // namespace covary
