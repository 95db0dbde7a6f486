// The sparse-spectrum model (Lázaro-Gredilla and others): k(x, x′) = Σᵣ aᵣ·cos(fᵣᵀ(x − x′)), a linear model
// on a cosine and a sine for each frequency fᵣ.
#pragma once

#include "methods/posterior.hpp"

namespace covary {

struct SpectralPoints {
  Vector frequencies;             // row-major, in radians per unit
  Vector variances;               // a for each
  Vector origin;                  // phases are measured from here, which should lie among the data
  std::vector<int32_t> summands;  // which child of the kernel's root each belongs to
};

// The gradient comes in the frequencies (pointGradient) and in log a (amplitudeGradient).
Evidence spectrumEvidence(const SpectralPoints& points, const Observations& data, EvidenceRequest request);

}  // namespace covary
