// Neighbours for very noisy sites, such as those of a classifier. Twenty noisy rows say little, so here only
// the noiseless prior is factored by neighbours, Q = BᵀD⁻¹B, and every site informs the posterior, whose
// precision is A = Q + W for the sites' precisions W. A rough factor of A preconditions conjugate
// gradients and gives most of the log determinant. The rest of it, the variances and the gradient's traces
// are estimated from fixed random signs.
#pragma once

#include "methods/vecchia/neighbor_factor.hpp"

namespace covary {

struct LatentOptions {
  size_t predictionNeighbors = 1;
  // The posterior will be asked for no variance.
  bool meanOnly = false;
  // With these two, the gradient comes with the average information, as in exact/information.hpp.
  Vector meanBasis;
  // The kernel with each parameter in turn moved by its step, which is 0 for one that plays no part.
  std::vector<Kernel> nudged;
  Vector steps;
};

// `targets` and `noise` are in the rows' own order. There is no gradient in the noise.
Evidence latentEvidence(const std::shared_ptr<const NeighborFactor>& prior, const Vector& targets,
                        const Vector& noise, EvidenceRequest request, const LatentOptions& options);

}  // namespace covary
