#include "methods/vecchia/neighbor_information.hpp"

#include "linalg/batch.hpp"
#include "runtime/dispatch.hpp"

namespace covary {

NeighborInformation::NeighborInformation(const Kernel& kernel, size_t meanCoefficients)
    : kernel_(&kernel), size_(kernel.parameterCount + 1 + meanCoefficients) {}

// A contraction adds together the lanes that are a vector's width apart, so those take turns.
Vector NeighborInformation::laneSlopes(NeighborGroup& group, const double* partner) const {
  const size_t width = routines().vectorWidth;
  const size_t parameters = kernel_->parameterCount;
  Vector slopes(size_ * kLanes);
  Vector masked(group.entries());
  for (size_t first = 0; first < kLanes; first += width) {
    for (size_t entry = 0; entry < masked.size(); ++entry)
      masked[entry] = entry % kLanes >= first && entry % kLanes < first + width ? partner[entry] : 0;
    ParameterGradient gradient(*kernel_);
    group.contract(masked.data(), gradient);
    for (size_t entry = 0; entry < parameters * kLanes; ++entry)
      slopes[entry - entry % kLanes + first + (entry & (width - 1))] += gradient.lanes()[entry];
  }
  for (size_t entry = 0; entry < masked.size(); ++entry)
    slopes[parameters * kLanes + entry % kLanes] += group.errorForm()[entry] * partner[entry];
  return slopes;
}

// With u the error's coefficients and a the solved targets, ∂d = uᵀ·∂C·u and ∂e = −uᵀ·∂C·a.
void NeighborInformation::addTerms(NeighborGroup& group, size_t lanes, const Vector& meanSlopes,
                                   double weight) {
  const Vector ofVariance = laneSlopes(group, group.errorForm());
  Vector ofMean = laneSlopes(group, group.solvedTargets());
  std::copy(meanSlopes.begin(), meanSlopes.end(), ofMean.end() - std::ssize(meanSlopes));
  matrix_.resize(size_ * size_);
  for (size_t lane = 0; lane < lanes; ++lane) {
    const double precision = 1 / group.variance(lane);
    for (size_t i = 0; i < size_; ++i) {
      const double byMean = weight * precision * ofMean[i * kLanes + lane];
      const double byVariance = 0.5 * weight * precision * (precision * ofVariance[i * kLanes + lane]);
      for (size_t j = 0; j < size_; ++j)
        matrix_[i * size_ + j] +=
            byMean * ofMean[j * kLanes + lane] + byVariance * ofVariance[j * kLanes + lane];
    }
  }
}

void NeighborInformation::addTo(Vector& matrix) const {
  matrix.resize(size_ * size_);
  if (!matrix_.empty()) addVector(matrix_, matrix);
}

}  // namespace covary
