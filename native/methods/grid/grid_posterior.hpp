#pragma once

#include "methods/grid/grid_variance.hpp"
#include "methods/posterior.hpp"

namespace covary {

// Queries beyond the training grid get a larger one with the same nodes, which leaves the model as it is.
// Variances come from a VarianceBound, and joint covariances from a solve for each query.
class GridPosterior : public Posterior {
 public:
  static constexpr double kTolerance = 1e-8;

  // Lane 0 of `weights` is C⁻¹·y.
  GridPosterior(Kernel kernel, std::shared_ptr<const GridSystem> system, Matrix weights);

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* tables) const override;
  [[nodiscard]] size_t inputColumns() const override { return kernel_.inputColumns; }
  [[nodiscard]] double queryCost(PredictionRequest request) const override;
  [[nodiscard]] size_t bytes() const override;

  // The most by which the bound's sd was above a full solve's, as a fraction, at the points checked.
  [[nodiscard]] double sdExcess() const { return sdExcess_; }
  // The mean variance of what interpolation misses at the training points.
  [[nodiscard]] double interpolationVariance() const;

 private:
  void chooseBound();
  [[nodiscard]] Vector meanOn(const GridKernel& onGrid) const;
  [[nodiscard]] Box boxFor(std::span<const Position> queries, PredictionRequest request) const;
  // Solves for the covariances of up to kLanes queries with the observations.
  [[nodiscard]] Lanczos solveFor(const GridKernel& onGrid, std::span<const Position> queries,
                                 double tolerance) const;
  [[nodiscard]] Matrix jointCovariance(const GridKernel& onGrid, std::span<const Position> queries) const;

  Kernel kernel_;
  std::shared_ptr<const GridSystem> system_;
  Matrix weights_;
  std::shared_ptr<const PointIndex> index_;
  Vector mean_;  // at the nodes
  std::unique_ptr<const VarianceBound> bound_;
  double sdExcess_ = 0;
};

}  // namespace covary
