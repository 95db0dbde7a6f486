#pragma once

#include <span>

#include "covariance/points.hpp"
#include "methods/grid/grid_stencil.hpp"
#include "runtime/resource.hpp"
#include "spatial/point_index.hpp"

namespace covary {

// Nodes lie at origin + i·spacing, for every whole i.
struct GridAxes {
  // Throws for a point that no grid in memory could reach.
  [[nodiscard]] std::vector<Position> locate(const Points& points) const;
  // Positions as the kernel sees them, less the origin.
  [[nodiscard]] Points offsets(std::span<const Position> positions) const;

  Vector origin;
  Vector spacing;
};

// A step along each axis has its own length.
PointIndex indexPositions(std::span<const Position> positions, const Vector& stepLengths);

// What depends on the inputs but not on the hyperparameters. Its points are in a spatial order of their own.
class GridLayout : public Resource {
 public:
  // A point and its neighbours.
  static constexpr size_t kGroup = 3 * kLanes;

  // No box, for training or for queries, may have more than `mostNodes`.
  GridLayout(const Points& inputs, GridAxes axes, size_t mostNodes, uint64_t seed);

  [[nodiscard]] size_t count() const { return rows.size(); }
  [[nodiscard]] size_t bytes() const override;

  // The nearest points that precede point i from coarse to fine, and then i itself.
  [[nodiscard]] std::span<const uint32_t> group(size_t i) const {
    return {&groups_[i * kGroup], groupSizes_[i]};
  }

  // Wᵀ·batch, and batch += W·nodes, where W interpolates from the nodes of a box that holds `box`.
  [[nodiscard]] Matrix spread(const Box& onto, View batch) const;
  void addInterpolated(const Box& from, View nodes, View batch) const;

  GridAxes axes;
  size_t mostNodes;
  uint64_t seed;
  Box box;
  std::vector<uint32_t> rows;  // of the training data
  std::vector<Position> positions;
  std::vector<Stencil> stencils;

 private:
  void findGroups(const PointIndex& index);

  std::vector<uint32_t> groups_;
  std::vector<uint8_t> groupSizes_;
};

}  // namespace covary
