// Predicts a lattice one tile at a time. A tile is conditioned exactly on the measurements near it, and on
// the averages of ever larger blocks of the rest, so that heavy noise is still averaged away and a hole is
// still seen from every side. Its cells share one factorisation. Tiles overlap, and fade into each other.
#pragma once

#include "inference/posterior.hpp"
#include "linalg/cholesky.hpp"
#include "spatial/block_tree.hpp"

namespace covary {

// The cells of a lattice from `lower` up to, and not including, `upper`. Unused axes have one cell.
struct CellBox {
  using Index = std::array<size_t, BlockTree::kMostAxes>;

  [[nodiscard]] size_t length(size_t axis) const { return upper[axis] - lower[axis]; }
  [[nodiscard]] size_t size() const { return length(0) * length(1) * length(2) * length(3); }

  Index lower = {0, 0, 0, 0};
  Index upper = {1, 1, 1, 1};
};

// Cell i of an axis lies at origin + i·step.
struct CellLattice {
  CellBox cells;
  Vector origin;
  Vector step;
};

// Of the latent function, in row-major order.
struct CellMoments {
  Vector mean;
  Vector variance;
  double jitter = 0;  // the most that any tile needed
};

class TiledPosterior : public Resource {
 public:
  // `neighbors` is how many measurements and averages a tile is conditioned on, unless it proves to need
  // more.
  TiledPosterior(Kernel kernel, BlockTree tree, double noise, size_t neighbors);

  // The tiles depend on the lattice alone, so a cell's result is the same in any box.
  [[nodiscard]] CellMoments predict(const CellLattice& lattice, const CellBox& wanted) const;

  [[nodiscard]] size_t axes() const { return tree_.axes(); }
  [[nodiscard]] size_t neighbors() const { return neighbors_; }
  [[nodiscard]] size_t bytes() const override { return tree_.bytes() + noise_.size() * sizeof(double); }

 private:
  struct Tile {
    CellBox core;
    CellBox reach;   // with the margins in which it fades
    CellBox wanted;  // the part of that which is to be predicted
  };

  // Shares of a tile's posterior variance.
  struct Coarseness {
    double hidden = 0;
    double averagedNoise = 0;
  };

  [[nodiscard]] double averagingError(BlockTree::Block block) const;
  void addTiles(const CellLattice& lattice, const CellBox& core, const CellBox& wanted,
                std::vector<Tile>& tiles) const;
  [[nodiscard]] Observations observe(const std::vector<BlockTree::Block>& blocks) const;
  [[nodiscard]] Coarseness coarseness(const BlockTree::Region& region,
                                      const std::vector<BlockTree::Block>& blocks, const Points& inputs,
                                      const Factor& factor) const;
  [[nodiscard]] Evidence condition(const BlockTree::Region& region) const;
  [[nodiscard]] CellMoments predictTile(const CellLattice& lattice, const Tile& tile) const;

  Kernel kernel_;
  BlockTree tree_;
  size_t neighbors_;
  Vector noise_;  // of each block's average, as a measurement of the function at its centroid
};

}  // namespace covary
