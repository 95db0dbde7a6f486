#pragma once

#include "linalg/matrix.hpp"

namespace covary {

// A copy of a Cholesky factor L in floats, which finds a variance k(x, x) − |L⁻¹k|² in half the time.
// Each group of kSingleRows rows is stored column by column, up to its diagonal, whose entries are inverted.
class SingleSolver {
 public:
  // Whether making the copy pays for this many rows k.
  static bool pays(size_t size, size_t rows);

  // The padding beyond `size` is not looked at.
  SingleSolver(View lower, size_t size);

  // Takes |L⁻¹k|² from the first `count` variances, for the rows k of `covariances`. If rounding could move
  // any one's root by kSingleTolerance of itself, it changes nothing and returns false.
  [[nodiscard]] bool subtractSquares(View covariances, size_t count, double* variances) const;

 private:
  Workspace packed_;
  double scale_ = 0;  // the largest norm of a row, which the floats are measured in
  double leastPivot_;
};

constexpr size_t kSingleRows = 4;
constexpr double kSingleTolerance = 0.01;

}  // namespace covary
