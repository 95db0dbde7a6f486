#include "methods/jitter.hpp"

#include <cmath>
#include <numeric>

#include "methods/kernel_posterior.hpp"
#include "runtime/error.hpp"

namespace covary {

Jitter factorWithJitter(const Backend& backend, const CovarianceBlocks& covariance, const Points& points,
                        std::span<const double> noise, JitterPolicy policy, Factor& factor) {
  constexpr double kLargestFraction = 1.001e-4;
  const View matrix = factor.matrix();
  const size_t count = points.count();
  Jitter jitter;
  while (jitter.fraction < kLargestFraction) {
    fillLowerTriangle(covariance, points, matrix, 0, backend);
    Vector diagonal = backend.diagonal(matrix, count);
    const double trace = std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
    if (!std::isfinite(trace))
      throw numericalFailure("The kernel's values are not finite at these hyperparameters.");
    jitter.amount = jitter.fraction * trace / static_cast<double>(count);
    for (size_t i = 0; i < count; ++i) diagonal[i] = jitter.amount + (noise.empty() ? 0 : noise[i]);
    backend.addToDiagonal(matrix, diagonal);
    if (factor.factor(policy.leastPivot, 0, policy.precision)) return jitter;
    jitter.fraction = jitter.fraction == 0 ? policy.firstFraction : 100 * jitter.fraction;
  }
  throw numericalFailure(
      "The covariance matrix is not positive definite, even with 1e-4 of the prior variance added to its "
      "diagonal. "
      "Check that the kernel is a valid covariance, or allow some noise.");
}

void contractJitter(const CovarianceBlocks& covariance, const Points& points, Jitter jitter, double slope,
                    const Contraction& into) {
  if (jitter.fraction == 0) return;
  Vector weights(points.count(), slope * jitter.fraction / static_cast<double>(points.count()));
  weights.resize(padded(points.count()));
  covariance.contractDiagonal(points, weights.size(), weights.data(), into);
}

}  // namespace covary
