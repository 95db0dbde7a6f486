// The exact Gaussian process. With C = K + diag(noise) and α = C⁻¹y,
//   log p(y) = −½·yᵀα − ½·log |C| − (n/2)·log 2π,   ∂ log p / ∂C = ½·(ααᵀ − C⁻¹).
#pragma once

#include <mutex>

#include "methods/kernel_posterior.hpp"

namespace covary {

class ExactPosterior : public KernelPosterior {
 public:
  ExactPosterior(const Backend& backend, Kernel kernel, std::shared_ptr<const Points> inputs, Vector weights,
                 std::unique_ptr<Factor> factor, double jitter)
      : KernelPosterior(backend, std::move(kernel), std::move(inputs), std::move(weights), std::move(factor)),
        jitter_(jitter) {}

  // The diagonal of C⁻¹, from which leave-one-out predictions follow.
  [[nodiscard]] Vector precisions() const;
  [[nodiscard]] Evidence withTargets(const Vector& targets) const override;
  [[nodiscard]] size_t targetCount() const override { return factor().size(); }
  [[nodiscard]] double jitter() const { return jitter_; }

 private:
  double jitter_;
  mutable std::mutex upperTriangle_;
};

struct ExactOptions {
  // Also the gradient in the inputs, which stores C⁻¹.
  bool inputGradient = false;
  // The posterior of the first rows at the same hyperparameters. Its factor is extended, in O(n²) a new row.
  const ExactPosterior* earlier = nullptr;
  const Tables* tables = nullptr;
};

Evidence exactEvidence(const Kernel& kernel, const Observations& data, EvidenceRequest request,
                       ExactOptions options = {});

}  // namespace covary
