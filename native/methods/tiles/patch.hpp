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
  static constexpr size_t kNumbers = kMostFormTerms + 7;

  std::array<double, kMostFormTerms> form;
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
  bool isSingle;  // whether the candidates are conditioned well enough for single precision
};

using CandidateBatch = std::array<const Candidate*, kLanes>;
using PerLane = std::array<double, kLanes>;

// One thread's workspace, which moves from point to point.
template <typename Element>
class Patch {
 public:
  explicit Patch(const PatchData& data);

  void moveTo(const double* centre);
  // Conditions each candidate on the measurements.
  void fit(const CandidateBatch& batch);

  // Of the last batch, without the priors. A candidate whose matrix was singular has −∞.
  [[nodiscard]] const PerLane& scores() const { return scores_; }
  // The expected scale, given the measurements.
  [[nodiscard]] const PerLane& scales() const { return scales_; }
  // Of the function at each of some row-major points.
  void predict(std::span<const double> points, PerLane* means, PerLane* variances);

 private:
  static constexpr size_t kPointsAtOnce = 24;

  using Elements = std::vector<Element>;

  [[nodiscard]] Element* at(size_t row, size_t column) { return &matrix_[(row + column * stride_) * kLanes]; }
  // Writes a point's coordinates `stride` apart: from the centre, and in the units of the metric.
  void place(const double* point, Element* coordinates, size_t stride) const;
  // For `count` placed points and one measurement, writes the products of each pair of coordinates of their
  // differences.
  void writeProducts(const Element* points, size_t stride, size_t count, size_t measurement,
                     Element* products) const;
  void score(const CandidateBatch& batch);

  const PatchData& data_;
  const LaneRoutines<Element>& simd_;
  size_t size_;
  size_t stride_;  // the measurements' rows, one for their values, and then those of the points
  PointIndex::Search search_;
  std::vector<int32_t> found_;
  Vector centre_;
  Elements positions_;  // [axes, measurements]
  Vector values_;       // less the level, over the spread
  Vector noise_;
  double level_ = 0;
  double spread_ = 0;
  Elements pairProducts_;
  Elements pointProducts_;
  Elements matrix_;
  LaneKernels<Element> kernels_{};
  PerLane scores_{};
  PerLane scales_{};
};

}  // namespace covary
