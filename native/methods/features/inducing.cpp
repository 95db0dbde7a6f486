#include "methods/features/inducing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/blas.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A pass over the factor is limited by memory, so it serves this many likely picks for little more than one.
constexpr size_t kForeseen = 24;

// Ties, as at the first pick, go to the earliest candidate and not to rounding.
size_t mostUncertain(const Vector& variances, size_t count, double tie) {
  size_t pick = 0;
  for (size_t i = 1; i < count; ++i) {
    if (variances[i] > variances[pick] + tie) pick = i;
  }
  return pick;
}

// `pick`, and the other candidates of most variance.
std::vector<size_t> likelyPicks(const Vector& variances, size_t count, size_t pick) {
  std::vector<size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::swap(order[0], order[pick]);
  const auto end = order.begin() + static_cast<ptrdiff_t>(std::min(kForeseen, count));
  std::partial_sort(order.begin() + 1, end, order.end(), [&](size_t a, size_t b) {
    return variances[a] > variances[b] || (variances[a] == variances[b] && a < b);
  });
  order.erase(end, order.end());
  return order;
}

}  // namespace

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
  // The columns of the likely picks, as the first `settled` picks leave them.
  std::vector<size_t> foreseen;
  const Matrix columns(rows, kForeseen);
  const Matrix pivotRows(count, kForeseen);
  size_t settled = 0;
  const auto foresee = [&](size_t pick) {
    foreseen = likelyPicks(variances, candidates.count(), pick);
    for (size_t k = 0; k < foreseen.size(); ++k) {
      for (size_t p = 0; p < settled; ++p) pivotRows(p, k) = factor(foreseen[k], p);
    }
    parallelFor(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      const View part = columns.block(first, 0, strips.length(strip), foreseen.size());
      for (size_t k = 0; k < foreseen.size(); ++k)
        covariance.fill({candidates, first}, {candidates, foreseen[k]}, part.columnRange(k, 1));
      if (settled == 0) return;
      blas::multiply<double>(-1, factor.block(first, 0, part.rows, settled), blas::Transpose::kNo,
                             pivotRows.block(0, 0, settled, part.columns), blas::Transpose::kNo, 1, part);
    });
  };

  Vector pivotRow(count);
  std::vector<int32_t> picks;
  for (size_t j = 0; j < count; ++j) {
    const size_t pick = mostUncertain(variances, candidates.count(), 1e-6 * nugget);
    picks.push_back(static_cast<int32_t>(pick));
    auto place = static_cast<size_t>(std::find(foreseen.begin(), foreseen.end(), pick) - foreseen.begin());
    if (place == foreseen.size()) {
      settled = j;
      place = 0;
      foresee(pick);
    }
    const double scale = 1 / std::sqrt(std::max(variances[pick], 0.0) + nugget);
    for (size_t p = settled; p < j; ++p) pivotRow[p - settled] = -factor(pick, p);
    parallelFor(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      const View part = factor.rowRange(first, strips.length(strip));
      std::copy_n(&columns(first, place), part.rows, part.column(j));
      if (j > settled)
        blas::multiplyVector(part.columnRange(settled, j - settled), blas::Transpose::kNo, pivotRow.data(), 1,
                             part.column(j));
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
