#pragma once

#include "spatial/block_tree.hpp"

namespace covary {

// The cells of a lattice from `lower` up to, and not including, `upper`. Unused axes have one cell.
struct CellBox {
  using Index = std::array<size_t, BlockTree::kMostAxes>;

  [[nodiscard]] size_t length(size_t axis) const { return upper[axis] - lower[axis]; }
  [[nodiscard]] size_t size() const { return length(0) * length(1) * length(2) * length(3); }
  // In row-major order.
  [[nodiscard]] size_t placeOf(const Index& cell) const {
    size_t place = 0;
    for (size_t axis = 0; axis < cell.size(); ++axis) place = place * length(axis) + cell[axis] - lower[axis];
    return place;
  }

  Index lower = {0, 0, 0, 0};
  Index upper = {1, 1, 1, 1};
};

// Cell i of an axis lies at origin + i·step.
struct CellLattice {
  CellBox cells;
  Vector origin;
  Vector step;
};

template <typename Visit>
void forEachCell(const CellBox& box, const Visit& visit) {
  CellBox::Index i;
  for (i[0] = box.lower[0]; i[0] < box.upper[0]; ++i[0])
    for (i[1] = box.lower[1]; i[1] < box.upper[1]; ++i[1])
      for (i[2] = box.lower[2]; i[2] < box.upper[2]; ++i[2])
        for (i[3] = box.lower[3]; i[3] < box.upper[3]; ++i[3]) visit(i);
}

}  // namespace covary
