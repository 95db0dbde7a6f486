// The few dozen measurements nearest to a point, as each of several candidate kernels sees them.
//
// A candidate's covariance is scale·(k + nugget·noise), about an unknown level. The measurements are taken
// from the farthest to the nearest, and each has a density given those before it. The score is a weighted sum
// of the log densities, so all the measurements inform the prediction, while the nearest decide between the
// kernels.
#pragma once

#include <array>

#include "covariance/lane_kernels.hpp"
#include "spatial/point_index.hpp"

namespace covary {

struct Candidate {
  // How many numbers describe one, in the order of the fields.
  static constexpr size_t kNumbers = LaneKernels::kMostTerms + 7;

  std::array<double, LaneKernels::kMostTerms> form;
  double linear;
  double quadratic;
  double isGaussian;
  double nugget;
  double scale;      // zero if it is unknown, and is to be integrated out
  double mostScale;  // beyond which an unknown scale grows unlikely, or zero
  double logPrior;
};

struct PatchData {
  size_t axes;
  Vector inputs;  // row-major
  Vector targets;
  Vector noise;     // of each measurement, relative to the others
  Vector emphasis;  // the weight in a score of each of a patch's measurements, the farthest first
  Vector metric;    // of the search for a patch's measurements
  PointIndex index;
};

// One thread's workspace, which moves from point to point.
class Patch {
 public:
  using Batch = std::array<const Candidate*, kLanes>;
  using PerLane = std::array<double, kLanes>;

  explicit Patch(const PatchData& data);

  void moveTo(const double* centre);
  // Conditions each candidate on the measurements.
  void fit(const Batch& batch);

  // Of the last batch, without the priors. A candidate whose matrix was singular has −∞.
  [[nodiscard]] const PerLane& scores() const { return scores_; }
  // The expected scale, given the measurements.
  [[nodiscard]] const PerLane& scales() const { return scales_; }
  // Of the function at each of some row-major points.
  void predict(std::span<const double> points, PerLane* means, PerLane* variances);

 private:
  static constexpr size_t kPointsAtOnce = 24;

  [[nodiscard]] double* at(size_t row, size_t column) { return &matrix_[(row + column * stride_) * kLanes]; }
  // Writes the products of each pair of coordinates of a − b, and returns where they end.
  double* writeProducts(const double* a, const double* b, double* products) const;
  void score(const Batch& batch);

  const PatchData& data_;
  size_t size_;
  size_t stride_;  // the measurements' rows, one for their values, and then those of the points
  PointIndex::Search search_;
  std::vector<int32_t> found_;
  Vector positions_;
  Vector values_;  // less the level
  Vector noise_;
  double level_ = 0;
  Vector pairProducts_;
  Vector pointProducts_;
  Vector matrix_;
  LaneKernels kernels_{};
  PerLane scores_{};
  PerLane scales_{};
};

}  // namespace covary
