// Blocks of measurements as the observations of a tile, and what the tile loses by not seeing their members.
#pragma once

#include "methods/tiles/tile_model.hpp"
#include "spatial/block_tree.hpp"

namespace covary {

// Estimates of the squared distance from the exact prediction, as shares of the posterior variance.
struct Coarseness {
  double hidden = 0;    // since the function varies within blocks
  double averaged = 0;  // since the members of an average cannot be weighted apart
  double spread = 0;    // not an error: the part that is the noise of averages, large under wide smoothing
  double leaning = 0;   // the squared weights on blocks, which are large where they carry a slope into a hole
};

class BlockObservations {
 public:
  using Blocks = std::vector<BlockTree::Block>;

  BlockObservations(Kernel kernel, BlockTree tree, double noise);

  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const BlockTree& tree() const { return tree_; }
  [[nodiscard]] size_t bytes() const { return tree_.bytes() + noise_.size() * sizeof(double); }

  [[nodiscard]] Observations observe(const Blocks& blocks) const;
  [[nodiscard]] Coarseness coarseness(const Blocks& blocks, const Probing& probing) const;

 private:
  // Where the function varies more than the noise, one measurement says more than an average.
  [[nodiscard]] bool isAveraged(BlockTree::Block block) const { return noise_[block] <= noise_[0]; }
  [[nodiscard]] double averagingError(BlockTree::Block block) const;
  [[nodiscard]] double averagedShare(const Blocks& blocks, const Probing& probing) const;

  Kernel kernel_;
  BlockTree tree_;
  Vector noise_;  // of each block's average, as a measurement of the function at its centroid
};

}  // namespace covary
