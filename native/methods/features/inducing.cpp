#include "methods/features/inducing.hpp"

#include <cmath>
#include <numeric>

#include "linalg/blas.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {

std::vector<int32_t> selectByVariance(const Kernel& kernel, const Points& candidates, size_t count) {
  const Covariance covariance(kernel);
  const size_t rows = padded(candidates.count());
  Vector variances(rows);
  covariance.fillDiagonal(candidates, rows, variances.data());
  // Counting each pick as a slightly noisy observation keeps the picks spread out after a smooth kernel has
  // run out of rank.
  const double nugget =
      1e-6 * std::accumulate(variances.begin(), variances.end(), 0.0) / real(candidates.count());

  // A pivoted Cholesky factorisation, a column for each pick.
  const Matrix factor(rows, count);
  const Strips strips(rows, 1024);
  Vector pivotRow(count);
  std::vector<int32_t> picks;
  for (size_t j = 0; j < count; ++j) {
    // Ties, as at the first pick, go to the earliest candidate and not to rounding.
    size_t pick = 0;
    for (size_t i = 1; i < candidates.count(); ++i) {
      if (variances[i] > variances[pick] + 1e-6 * nugget) pick = i;
    }
    picks.push_back(static_cast<int32_t>(pick));
    const double scale = 1 / std::sqrt(std::max(variances[pick], 0.0) + nugget);
    for (size_t p = 0; p < j; ++p) pivotRow[p] = -factor(pick, p);
    parallelFor(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      const View part = factor.rowRange(first, strips.length(strip));
      covariance.fill({candidates, first}, {candidates, pick}, part.columnRange(j, 1));
      blas::multiplyVector(part.columnRange(0, j), blas::Transpose::kNo, pivotRow.data(), 1, part.column(j));
      for (size_t i = 0; i < part.rows; ++i) {
        part(i, j) *= scale;
        variances[first + i] -= part(i, j) * part(i, j);
      }
    });
    variances[pick] = -HUGE_VAL;
  }
  return picks;
}

}  // namespace covary
