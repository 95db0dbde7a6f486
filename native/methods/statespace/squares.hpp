#pragma once

#include <cstddef>

namespace covary {

struct FilterLanes;

// The Kalman filter's work on a symmetric matrix of `size` rows. The rows, and every vector, are padded with
// zeros to `stride`, a multiple of the vector width.
struct SquareRoutines {
  // a(i, j) *= scale[i]·scale[j]
  void (*scale)(size_t size, size_t stride, double* a, const double* scale);
  // product = a·x
  void (*multiply)(size_t size, size_t stride, const double* a, const double* x, double* product);
  // a += x·yᵀ
  void (*addOuter)(size_t size, size_t stride, double* a, const double* x, const double* y);
  // Predicts a row, writes hᵀm and hᵀP·h, and takes it in.
  void (*filterLanes)(const FilterLanes& lanes, const double* targets, const double* noise, double* means,
                      double* variances);
};

// One row of as many filters as a vector has lanes, each with its own parameters. Every number here is a
// vector.
struct FilterLanes {
  struct WideBlock {
    size_t first;
    size_t width;  // 2 or 3
    const double* transition;
    const double* noise;
  };

  size_t size;
  const double* scales;  // A's diagonal, with 1 in the wide blocks
  const double* added;   // Q's diagonal, with 0 there
  const WideBlock* wide;
  size_t wideCount;
  const double* loadings;
  double* mean;
  // The lower triangle, row by row. The last row's update, −gain·spreadᵀ, is yet to be made.
  double* covariance;
  double* gain;
  double* spread;
  double* scratch;
};

}  // namespace covary
