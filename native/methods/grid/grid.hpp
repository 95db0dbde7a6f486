// Structured kernel interpolation (Wilson and Nickisch, 2015). In the notation of grid_system.hpp,
//   log |C| = −2·Σ log U(i, i) + tr log A,
// and the trace, which is small, is the mean of zᵀ·log(A)·z over fixed random signs z. The gradient is that
// of this very estimate, through U too, so an optimiser sees an ordinary smooth function.
#pragma once

#include "methods/grid/grid_layout.hpp"
#include "methods/posterior.hpp"

namespace covary {

struct GridEvidence {
  Evidence evidence;
  double standardError = 0;  // of the log likelihood, from the spread of the probes
  size_t iterations = 0;     // of the slowest solve
  // With a posterior: see GridPosterior.
  double sdExcess = 0;
  double interpolationVariance = 0;
  double priorVariance = 0;
};

// The targets and the noise are in the order of the training rows. The kernel must be stationary.
GridEvidence gridEvidence(const Kernel& kernel, const std::shared_ptr<const GridLayout>& layout,
                          const Vector& targets, const Vector& noise, size_t probes, EvidenceRequest request);

}  // namespace covary
