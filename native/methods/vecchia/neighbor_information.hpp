// The Fisher information of Vecchia's likelihood, which stands in for the Hessian of −log p(y). A term with
// prediction error e of variance d adds ∂e·∂eᵀ/d + ½·∂d·∂dᵀ/d².
#pragma once

#include "methods/vecchia/neighbor_group.hpp"

namespace covary {

// A row and a column for each of the kernel's parameters, then for the noise, then for each coefficient of
// the mean.
class NeighborInformation {
 public:
  NeighborInformation(const Kernel& kernel, size_t meanCoefficients);

  // Adds `weight` times the terms of a conditioned group's first `lanes` lanes. `meanSlopes` has, kLanes to a
  // coefficient of the mean, the derivatives of their errors, negated.
  void addTerms(NeighborGroup& group, size_t lanes, const Vector& meanSlopes, double weight);
  void addTo(Vector& matrix) const;

 private:
  // kLanes to a parameter: the derivatives of errorFormᵀ·C·partner in each lane.
  [[nodiscard]] Vector laneSlopes(NeighborGroup& group, const double* partner) const;

  const Kernel* kernel_;
  size_t size_;
  Vector matrix_;
};

}  // namespace covary
