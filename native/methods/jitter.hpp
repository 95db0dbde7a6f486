#pragma once

#include <span>

#include "methods/posterior.hpp"

namespace covary {

struct JitterPolicy {
  double leastPivot;     // a squared pivot below this fraction of its diagonal entry counts as a failure
  double firstFraction;  // of the mean prior variance; it grows a hundredfold up to 1e-4
  Precision precision = Precision::kDouble;  // of the factorisation
};

struct Jitter {
  double fraction = 0;
  double amount = 0;
};

// Factors k(points, points) + diag(noise), adding as little jitter as lets that succeed. `noise` may be
// empty.
Jitter factorWithJitter(const Backend& backend, const CovarianceBlocks& covariance, const Points& points,
                        std::span<const double> noise, JitterPolicy policy, Factor& factor);

// The jitter is a fraction of the mean prior variance, so it moves with the kernel. This adds that part of
// the gradient, given the derivative in the jitter's amount.
void contractJitter(const CovarianceBlocks& covariance, const Points& points, Jitter jitter, double slope,
                    const Contraction& into);

}  // namespace covary
