#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"

namespace covary {

// Halves a set of measurements again and again, down to single ones, and keeps the average of every block.
// Blocks 0 … count − 1 are the measurements themselves.
class BlockTree {
 public:
  static constexpr size_t kMostAxes = 4;

  using Block = uint32_t;

  // In the inputs' own units.
  struct Region {
    std::array<double, kMostAxes> lower = {};
    std::array<double, kMostAxes> upper = {};
  };

  // `metric` multiplies each column before distances are taken.
  BlockTree(std::span<const double> rowMajor, std::span<const double> values, Vector metric);

  [[nodiscard]] size_t axes() const { return metric_.size(); }
  [[nodiscard]] const Vector& metric() const { return metric_; }
  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] size_t blockCount() const { return 2 * count_ - 1; }
  [[nodiscard]] size_t bytes() const;

  [[nodiscard]] bool isSingle(Block block) const { return block < count_; }
  [[nodiscard]] size_t sizeOf(Block block) const { return isSingle(block) ? 1 : nodes_[block - count_].size; }
  [[nodiscard]] const std::array<Block, 2>& halves(Block block) const {
    return nodes_[block - count_].halves;
  }
  // The other half of the block that this one is a half of. The root is its own.
  [[nodiscard]] Block sibling(Block block) const { return siblings_[block]; }
  [[nodiscard]] const double* centroid(Block block) const { return &averages_[block * (axes() + 1)]; }
  [[nodiscard]] double average(Block block) const { return centroid(block)[axes()]; }

  // A measurement near the middle of a block of several.
  [[nodiscard]] Block centralMember(Block block) const;

  // Whether more than `most` measurements lie in a region.
  [[nodiscard]] bool holdsMoreThan(const Region& region, size_t most) const;

  // Up to `most` blocks that hold every measurement once: single ones near the region, and ever larger ones
  // away from it. Their size hardly grows within `softening` of the region's diagonals.
  [[nodiscard]] std::vector<Block> cover(const Region& region, size_t most, double softening) const;

 private:
  struct Node {
    std::array<Block, 2> halves;
    uint32_t size;
    bool isOdd;  // differs between the halves of a block
  };

  Block build(size_t begin, size_t end, bool isOdd);
  [[nodiscard]] size_t partition(size_t begin, size_t end, size_t axis, double middle);
  [[nodiscard]] const double* lowerCorner(Block block) const;
  [[nodiscard]] const double* upperCorner(Block block) const;
  [[nodiscard]] size_t countWithin(Block block, const Region& region, size_t enough) const;

  Vector metric_;
  size_t count_;
  Vector averages_;  // for each block, its centroid and then its mean value
  std::vector<Node> nodes_;
  Vector corners_;  // for each node, its lower corner and then its upper
  std::vector<Block> siblings_;
  Block root_;
};

}  // namespace covary
