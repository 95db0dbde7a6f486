// Posterior variances without a solve for each query. A query is conditioned exactly on two things: weighted
// sums of the observations over compact clusters, which carry what is far away or slowly varying, and the
// observations nearest to its tile. Both are functions of the data, so the result is never below the true
// variance, and it falls to that as either grows.
#pragma once

#include "linalg/cholesky.hpp"
#include "methods/grid/grid_system.hpp"

namespace covary {

struct VarianceEffort {
  size_t neighbors;
  size_t clusters;  // a multiple of kLanes, and no more than the observations
};

// `index` is of the layout's positions, by the stepLengths of the system's kernel.
// For queries within the box of `kernel`. The system must outlive it.
class VarianceBound {
 public:
  VarianceBound(const GridSystem& system, std::shared_ptr<const PointIndex> index,
                std::shared_ptr<const GridKernel> kernel, VarianceEffort effort);

  [[nodiscard]] VarianceEffort effort() const { return effort_; }
  [[nodiscard]] size_t bytes() const { return loadings_.bytes() + whitener_.bytes(); }

  // Adds the variance of each interpolated value and, unless `slopes` is empty, its row-major gradient.
  void add(std::span<const Position> queries, Vector& variances, Vector& slopes) const;

 private:
  struct Tile {
    Position centre;
    std::vector<uint32_t> queries;
  };
  struct Neighborhood {
    std::vector<uint32_t> points;
    Matrix loadings;
    Cholesky factor;  // of their covariance, given the sums
  };

  void sumClusters();
  [[nodiscard]] std::vector<uint32_t> nearest(const Position& centre) const;
  [[nodiscard]] double squaredLength(const Position& from, const Position& to) const;
  void findTiles(std::span<const Position> queries, Tile tile, Position halfWidths,
                 std::vector<Tile>& tiles) const;
  [[nodiscard]] Neighborhood neighborhood(const Position& centre) const;
  void addLoadings(const Stencil& stencil, double* loadings) const;
  // A row for each stencil: its covariance with the whitened sums, and then with the whitened neighbours.
  [[nodiscard]] Matrix explain(const Neighborhood& near, std::span<const Stencil> stencils) const;

  const GridSystem& system_;
  std::shared_ptr<const PointIndex> index_;
  Vector stepLengths_;
  std::shared_ptr<const GridKernel> kernel_;
  VarianceEffort effort_;
  std::vector<uint32_t> clusterOf_;
  Vector shares_;    // of each observation in its cluster's sum
  Matrix loadings_;  // a column for each node: its covariance with the whitened sums
  Matrix whitener_;  // row i is what sum i adds to the whitened sums
};

}  // namespace covary
