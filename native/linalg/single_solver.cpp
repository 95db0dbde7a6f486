#include "linalg/single_solver.hpp"

#include <cmath>
#include <limits>

#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kLeastSide = 256;
// The copy then takes 134 MB, and is read from memory faster than it can be used.
constexpr size_t kLargestSize = 8192;

constexpr size_t entriesBefore(size_t row) { return row * (row + kSingleRows) / 2; }

}  // namespace

bool SingleSolver::pays(size_t size, size_t rows) {
  return rows >= kLeastSide && size >= kLeastSide && size <= kLargestSize;
}

SingleSolver::SingleSolver(View lower, size_t size)
    : packed_(entriesBefore(lower.rows) * sizeof(float)), leastPivot_(lower(0, 0)) {
  Vector squares(size);
  for (size_t j = 0; j < size; ++j) {
    leastPivot_ = std::min(leastPivot_, lower(j, j));
    for (size_t i = j; i < size; ++i) squares[i] += lower(i, j) * lower(i, j);
  }
  scale_ = std::sqrt(*std::max_element(squares.begin(), squares.end()));
  parallelFor(lower.rows / kLanes, [&](size_t task) {
    for (size_t first = task * kLanes; first < (task + 1) * kLanes; first += kSingleRows) {
      float* entry = packed_.data<float>() + entriesBefore(first);
      for (size_t j = 0; j < first + kSingleRows; ++j) {
        for (size_t i = first; i < first + kSingleRows; ++i) {
          const double value = i < size && j <= i ? lower(i, j) / scale_ : 0;
          *entry++ = static_cast<float>(i == j && i < size ? 1 / value : value);
        }
      }
    }
  });
}

// Substitution solves (L + δL)·v = k, with each δL a few roundings of L. That moves |v|² by 2·aᵀ·δL·v, for
// the weights a = (L·Lᵀ)⁻¹k. The variance includes noise·|a|², so |a| is at most about sd / least pivot.
bool SingleSolver::subtractSquares(View covariances, size_t count, double* variances) const {
  // The roundings of a sum grow as the root of its length. In trials no error came within a fifth of this
  // estimate.
  const double roundings = 16 + std::sqrt(real(covariances.columns));
  Vector squares(covariances.rows);
  routines().whitenedSquares(packed_.data<float>(), covariances, 1 / (scale_ * scale_), squares.data());
  for (size_t i = 0; i < count; ++i) {
    squares[i] *= scale_ * scale_;
    const double variance = variances[i] - squares[i];
    const double error = roundings * std::numeric_limits<float>::epsilon() * scale_ * std::sqrt(squares[i]) *
                         std::max(1.0, std::sqrt(variance) / leastPivot_);
    if (!(error < 2 * kSingleTolerance * variance)) return false;
  }
  for (size_t i = 0; i < count; ++i) variances[i] -= squares[i];
  return true;
}

}  // namespace covary
