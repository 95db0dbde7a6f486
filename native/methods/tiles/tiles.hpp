// Predicts a lattice one tile at a time. A tile is conditioned exactly on the measurements near it, and on
// the averages of ever larger blocks of the rest, so that heavy noise is still averaged away and a hole is
// still seen from every side. Its cells share one factorisation. Tiles overlap, and fade into each other.
#pragma once

#include <optional>

#include "methods/tiles/block_observations.hpp"
#include "methods/tiles/cells.hpp"

namespace covary {

class TiledPosterior : public Resource {
 public:
  // `neighbors` is how many measurements and averages a tile is conditioned on, unless it proves to need
  // more and its variance is above `negligibleVariance`. `allowsSingle` lets a tile compute in single
  // precision, where its rounding is negligible.
  TiledPosterior(Kernel kernel, BlockTree tree, double noise, size_t neighbors, double negligibleVariance,
                 bool allowsSingle);

  // The tiles depend on the lattice alone, so a cell's result is the same in any box.
  [[nodiscard]] CellMoments predict(const CellLattice& lattice, const CellBox& wanted) const;

  [[nodiscard]] size_t axes() const { return tree().axes(); }
  [[nodiscard]] size_t neighbors() const { return neighbors_; }
  [[nodiscard]] size_t bytes() const override { return blocks_.bytes(); }

 private:
  struct Tile {
    CellBox core;
    CellBox reach;   // with the margins in which it fades
    CellBox wanted;  // the part of that which is to be predicted
  };

  [[nodiscard]] const BlockTree& tree() const { return blocks_.tree(); }
  void addTiles(const CellLattice& lattice, const CellBox& core, const CellBox& wanted,
                std::vector<Tile>& tiles) const;
  // Nothing, if Element is too short for this tile.
  template <typename Element>
  [[nodiscard]] std::optional<CellMoments> predictIn(const BlockTree::Region& region,
                                                     const Points& cells) const;
  [[nodiscard]] CellMoments predictTile(const CellLattice& lattice, const Tile& tile) const;

  BlockObservations blocks_;
  size_t neighbors_;
  double negligibleVariance_;  // a tile that is surer than this takes no more neighbours
  bool triesSingle_;
};

}  // namespace covary
