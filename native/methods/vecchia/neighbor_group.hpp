#pragma once

#include "covariance/covariance.hpp"
#include "simd/routines.hpp"

namespace covary {

// Observations in the order of a PointIndex.
struct OrderedRows {
  const double* inputs;  // row-major
  const double* targets;
  const double* noise;
};

// kLanes points, each conditioned on neighbours of its own. A lane is one point's problem; a slot is one
// neighbour in every lane, and the last slot holds the points themselves. Entry (slot, lane) of every array
// is at slot·kLanes + lane.
class NeighborGroup {
 public:
  NeighborGroup(const Kernel& kernel, size_t neighbors, OrderedRows rows);

  // Column c of the point is at c·stride. `noise` and `neighbors` are its own; missing neighbours are
  // negative.
  void place(size_t lane, const double* point, size_t stride, double noise, const int32_t* neighbors);

  // Replaces the targets of the neighbours that have been placed, entry by entry.
  void setTargets(const double* targets) { std::copy_n(targets, entries(), values_); }

  // `observed` says that the points themselves are noisy observations, whose variance must stay positive.
  void condition(bool observed);

  [[nodiscard]] double mean(size_t lane) const { return mean_[lane]; }
  [[nodiscard]] double variance(size_t lane) const { return variance_[lane]; }
  // C⁻¹y over the neighbours.
  [[nodiscard]] const double* solvedTargets() const { return values_; }
  // The coefficients of the prediction error: minus the neighbours' weights, and then 1.
  [[nodiscard]] const double* errorForm() const { return errorForm_; }
  [[nodiscard]] size_t entries() const { return size_ * kLanes; }
  // Whether an entry's noise was raised to its floor, and so has no gradient.
  [[nodiscard]] bool isFloored(size_t entry) const { return floored_[entry] > 0; }
  [[nodiscard]] const double* coordinates(size_t column) const { return coordinates_ + column * entries(); }
  // The most that has been added to any noise variance to keep a factorisation safe.
  [[nodiscard]] double jitter() const { return jitter_; }

  // Adds the gradient of Σ errorForm[s]·partner[t]·C(s, t) in the parameters, and returns that in the noise.
  double contract(const double* partner, ParameterGradient& gradient);

  // The same gradient in every slot's coordinates, laid out like them.
  void inputGradient(const double* partner, double* gradient) const;

  // Writes, kLanes to a column, the gradient of Σ weights[s]·k(point, slot s) with only the point moving.
  void pointGradient(const double* weights, double* gradient) const;

 private:
  template <typename Visit>
  void forEachSegment(size_t column, const Visit& visit, Part part = Part::kLower) const;
  void pairWeights(const double* partner, size_t column, size_t first, size_t length, double* weights) const;

  const Kernel& kernel_;
  size_t size_;
  OrderedRows rows_;
  Workspace memory_;
  double* matrix_;
  double* coordinates_;
  double* values_;
  double* errorForm_;
  double* noise_;
  double* floored_;  // 1 where the noise was raised to its floor
  double mean_[kLanes] = {};
  double variance_[kLanes] = {};
  double jitter_ = 0;
};

}  // namespace covary
