#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"

namespace covary {

// A k-d tree that also orders its points from coarse to fine: each cell, as it is split, takes the remaining
// point nearest its centre. Points are known by their position in the tree, where neighbours lie close
// together.
class PointIndex {
 public:
  static constexpr int32_t kNone = -1;

  // `metric` multiplies each column before distances are taken; 0 leaves a column out. A negative entry
  // marks the codes of labels, and any two that differ are its size apart.
  PointIndex(std::span<const double> rowMajor, const Vector& metric);

  [[nodiscard]] size_t count() const { return rows_.size(); }
  [[nodiscard]] size_t rowAt(size_t position) const { return static_cast<size_t>(rows_[position]); }
  [[nodiscard]] size_t bytes() const;
  // Rises along the order.
  [[nodiscard]] uint64_t rank(size_t position) const {
    return (uint64_t{levels_[position]} << 32) | position;
  }

  // One thread's searches. Each writes `count` positions, and kNone where it runs out of points. It looks at
  // the nearest cells first and at about 64 points for each one wanted, which is exhaustive in a few
  // dimensions and keeps the time per search bounded in many.
  class Search {
   public:
    Search(const PointIndex& index, size_t count);

    // Among the points that come before this one in the order.
    void nearestEarlier(size_t position, int32_t* found);
    // Among all points. Column c of the query is at c·stride.
    void nearest(const double* query, size_t stride, int32_t* found);

   private:
    struct Candidate {
      double distance;
      uint32_t item;
    };

    void run(uint64_t beforeRank, int32_t* found);
    size_t scanLeaf(size_t node, uint64_t beforeRank);
    [[nodiscard]] double distanceToCell(size_t node) const;
    [[nodiscard]] double reach() const { return best_.size() < count_ ? HUGE_VAL : best_.back().distance; }

    const PointIndex& index_;
    size_t count_;
    Vector query_;
    std::vector<Candidate> best_;     // nearest first
    std::vector<Candidate> pending_;  // a heap of cells
  };

 private:
  class Builder;

  struct Cell {
    uint32_t begin = 0;
    uint32_t end = 0;
    uint64_t earliestRank = 0;
  };

  [[nodiscard]] size_t dimensions() const { return columns_.size(); }
  [[nodiscard]] bool isLeaf(size_t node) const { return 2 * node >= cells_.size(); }
  // What a difference in one of the scaled coordinates counts for.
  [[nodiscard]] double length(size_t c, double difference) const {
    return c < numbers_ ? difference : std::min(std::abs(difference), metric_[c]);
  }
  void scale(const double* point, size_t stride, double* scaled) const;

  std::vector<size_t> columns_;  // those that the metric keeps
  size_t numbers_ = 0;           // how many of them come before the labels
  Vector metric_;
  Vector origin_;
  Vector coordinates_;  // scaled, row-major
  std::vector<int32_t> rows_;
  std::vector<uint8_t> levels_;
  std::vector<Cell> cells_;  // the root is 1, and the children of i are 2i and 2i + 1
  Vector boxes_;             // each cell's lower corner, then its upper
};

}  // namespace covary
