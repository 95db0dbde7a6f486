#include "methods/grid/grid_layout.hpp"

#include <cmath>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr double kFarthestPosition = 1e9;
// In steps. A point this near to a node is on it, but for rounding.
constexpr double kSnap = 1e-8;

}  // namespace

std::vector<Position> GridAxes::locate(const Points& points) const {
  std::vector<Position> positions(points.count());
  for (size_t i = 0; i < points.count(); ++i) {
    for (size_t axis = 0; axis < origin.size(); ++axis) {
      const double position = (points.coordinates()(i, axis) - origin[axis]) / spacing[axis];
      if (!(std::abs(position) < kFarthestPosition))
        throw Error("INVALID_DATA", "A point of X lies too far outside the grid: over a billion steps.");
      positions[i][axis] =
          std::abs(position - std::round(position)) < kSnap ? std::round(position) : position;
    }
  }
  return positions;
}

Points GridAxes::offsets(std::span<const Position> positions) const {
  Vector rowMajor;
  rowMajor.reserve(positions.size() * spacing.size());
  for (const Position& position : positions) {
    for (size_t axis = 0; axis < spacing.size(); ++axis) rowMajor.push_back(position[axis] * spacing[axis]);
  }
  return {rowMajor, spacing.size()};
}

PointIndex indexPositions(std::span<const Position> positions, const Vector& stepLengths) {
  // Rounded, so that a change of units cannot settle a tie the other way.
  constexpr double kResolution = 4096;
  Vector rowMajor;
  rowMajor.reserve(positions.size() * stepLengths.size());
  for (const Position& position : positions) {
    for (size_t axis = 0; axis < stepLengths.size(); ++axis)
      rowMajor.push_back(std::round(position[axis] * kResolution) / kResolution);
  }
  return {rowMajor, stepLengths};
}

GridLayout::GridLayout(const Points& inputs, GridAxes axes, size_t mostNodes, uint64_t seed)
    : axes(std::move(axes)), mostNodes(mostNodes), seed(seed) {
  const std::vector<Position> given = this->axes.locate(inputs);
  const PointIndex index = indexPositions(given, Vector(inputs.inputColumns(), 1));
  for (size_t i = 0; i < given.size(); ++i) rows.push_back(static_cast<uint32_t>(index.rowAt(i)));
  box = Box(Stencil(given[0]));
  positions.reserve(count());
  stencils.reserve(count());
  for (const uint32_t row : rows) box.cover(stencils.emplace_back(positions.emplace_back(given[row])));
  if (box.nodeCount() > real(mostNodes))
    throw Error("OUT_OF_MEMORY", "The grid has too many nodes for the memory limit. Lower gridSize.");
  findGroups(index);
}

void GridLayout::findGroups(const PointIndex& index) {
  groups_.resize(count() * kGroup);
  groupSizes_.resize(count());
  const Strips strips(count(), 512);
  parallelFor(strips.count(), [&](size_t strip) {
    checkCancelled();
    PointIndex::Search search(index, kGroup - 1);
    for (size_t i = strips.first(strip); i < strips.first(strip) + strips.length(strip); ++i) {
      int32_t found[kGroup - 1];
      search.nearestEarlier(i, found);
      for (const int32_t other : found) {
        if (other != PointIndex::kNone) groups_[i * kGroup + groupSizes_[i]++] = static_cast<uint32_t>(other);
      }
      groups_[i * kGroup + groupSizes_[i]++] = static_cast<uint32_t>(i);
    }
  });
}

size_t GridLayout::bytes() const {
  return count() * (sizeof(Position) + sizeof(Stencil) + (kGroup + 1) * sizeof(uint32_t));
}

Matrix GridLayout::spread(const Box& onto, View batch) const {
  Matrix nodes = zeroBatch(volume(onto.shape));
  for (size_t i = 0; i < count(); ++i) {
    onto.forEachNode(stencils[i], [&](size_t node, double weight) {
      addLanes(weight, batch.column(i), nodes.column(node));
    });
  }
  return nodes;
}

void GridLayout::addInterpolated(const Box& from, View nodes, View batch) const {
  for (size_t i = 0; i < count(); ++i) {
    Lanes sum{};
    from.forEachNode(stencils[i],
                     [&](size_t node, double weight) { addLanes(weight, nodes.column(node), sum.data()); });
    addLanes(1, sum.data(), batch.column(i));
  }
}

}  // namespace covary
