// What the inducing-point and the sparse-spectrum models share. Each is a linear model on m features F, with
// covariance F·Fᵀ + Λ for a diagonal Λ. Rows go by in blocks, so nothing of size n × m is ever stored.
#pragma once

#include <functional>

#include "methods/posterior.hpp"

namespace covary {

// The rows, cut into blocks that stay in the cache. Runs of blocks form shares, each with sums of its own.
// A device has one share, of far taller blocks.
class RowBlocks {
 public:
  // Single precision goes through OpenBLAS, whose packing needs taller blocks to pay for it.
  RowBlocks(const Backend& backend, size_t rows, size_t features, Precision precision);

  [[nodiscard]] const Backend& backend() const { return backend_; }
  [[nodiscard]] size_t shares() const { return shares_.count(); }

  // Across the pool; the blocks of a share go in order.
  void forEach(const std::function<void(size_t share, size_t first, size_t height)>& visit) const;

 private:
  const Backend& backend_;
  Strips shares_;
  size_t blockHeight_;
};

// The sums over rows that the likelihood needs.
struct FeatureSums {
  FeatureSums(const Backend& backend, size_t features);

  // `variances` are Λ's entries, and padding rows of `features` are zero. In single precision one block's
  // Gram matrix is formed in floats; the sum over blocks is always in doubles.
  void add(View features, const double* variances, const double* targets, size_t realRows,
           Precision precision);
  void add(const FeatureSums& other);

  const Backend& backend;
  Buffer gram;           // the lower triangle of FᵀΛ⁻¹F
  Vector projection;     // FᵀΛ⁻¹y
  double noiseTerm = 0;  // yᵀΛ⁻¹y + log |2πΛ|
};

// One for each share, added up in order.
FeatureSums sumOverBlocks(
    const RowBlocks& blocks, size_t features,
    const std::function<void(FeatureSums& sums, size_t first, size_t height)>& addBlock);

// The posterior of the features' weights, whose prior is standard normal: N(B⁻¹·FᵀΛ⁻¹y, B⁻¹), B = I + FᵀΛ⁻¹F.
struct WeightPosterior {
  WeightPosterior(const FeatureSums& sums, size_t features);

  std::unique_ptr<Factor> precision;
  Vector mean;
  double logLikelihood;
};

// A row's share of the gradient, given its residual y − fᵀ·mean and a variance v = fᵀB⁻¹f:
// α = residual / λ, and ∂ log p / ∂λ = ½·(α² − 1/λ + v/λ²).
inline double noiseSlope(double alpha, double variance, double noise) {
  return 0.5 * (alpha * alpha + (variance / noise - 1) / noise);
}

}  // namespace covary
