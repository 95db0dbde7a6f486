// Inducing-point models. With K_uu = L·Lᵀ, the features are V = K_fu·L⁻ᵀ, and r = diag(K − V·Vᵀ) is the
// variance that they miss. VFE (Titsias) subtracts Σ r / 2·noise from the likelihood; FITC adds r to the
// noise.
#pragma once

#include "methods/posterior.hpp"

namespace covary {

struct SparseOptions {
  bool fitc = false;
  bool inducingGradient = false;
};

Evidence sparseEvidence(const Kernel& kernel, const Observations& data,
                        std::shared_ptr<const Points> inducing, EvidenceRequest request,
                        SparseOptions options);

}  // namespace covary
