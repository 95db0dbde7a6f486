#include "spatial/block_tree.hpp"

#include <cmath>
#include <queue>

#include "runtime/thread_pool.hpp"

namespace covary {

BlockTree::BlockTree(std::span<const double> rowMajor, std::span<const double> values, Vector metric)
    : metric_(std::move(metric)),
      count_(values.size()),
      averages_(blockCount() * (axes() + 1)),
      nodes_(count_ - 1),
      corners_(nodes_.size() * 2 * axes()),
      siblings_(blockCount()) {
  for (size_t row = 0; row < count_; ++row) {
    *std::copy_n(&rowMajor[row * axes()], axes(), &averages_[row * (axes() + 1)]) = values[row];
  }
  root_ = build(0, count_, false);
  siblings_[root_] = root_;
}

size_t BlockTree::bytes() const {
  return (averages_.size() + corners_.size()) * sizeof(double) + nodes_.size() * sizeof(Node) +
         siblings_.size() * sizeof(Block);
}

// Cutting the longest side in the middle keeps blocks compact, and a new measurement moves few of the cuts.
BlockTree::Block BlockTree::build(size_t begin, size_t end, bool isOdd) {
  if (end - begin == 1) return static_cast<Block>(begin);
  if (end - begin > 10'000) checkCancelled();
  Region bounds;
  size_t longest = 0;
  const auto side = [&](size_t axis) { return (bounds.upper[axis] - bounds.lower[axis]) * metric_[axis]; };
  for (size_t axis = 0; axis < axes(); ++axis) {
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    for (size_t row = begin; row < end; ++row) {
      least = std::min(least, averages_[row * (axes() + 1) + axis]);
      most = std::max(most, averages_[row * (axes() + 1) + axis]);
    }
    bounds.lower[axis] = least;
    bounds.upper[axis] = most;
    if (side(axis) > side(longest)) longest = axis;
  }
  size_t cut = partition(begin, end, longest, (bounds.lower[longest] + bounds.upper[longest]) / 2);
  if (cut == begin || cut == end) cut = (begin + end) / 2;

  // No two nodes cut at the same row, so that row numbers them.
  const size_t node = cut - 1;
  const std::array<Block, 2> parts = {build(begin, cut, isOdd), build(cut, end, !isOdd)};
  nodes_[node] = {parts, static_cast<uint32_t>(end - begin), isOdd};
  siblings_[parts[0]] = parts[1];
  siblings_[parts[1]] = parts[0];
  std::copy_n(bounds.upper.begin(), axes(),
              std::copy_n(bounds.lower.begin(), axes(), &corners_[2 * node * axes()]));
  const double share = real(end - cut) / real(end - begin);
  for (size_t c = 0; c <= axes(); ++c) {
    averages_[(count_ + node) * (axes() + 1) + c] =
        std::lerp(centroid(parts[0])[c], centroid(parts[1])[c], share);
  }
  return static_cast<Block>(count_ + node);
}

// Moves the rows below `middle` to the front, and returns where the rest begin.
size_t BlockTree::partition(size_t begin, size_t end, size_t axis, double middle) {
  const size_t width = axes() + 1;
  while (true) {
    while (begin < end && averages_[begin * width + axis] < middle) ++begin;
    while (begin < end && !(averages_[(end - 1) * width + axis] < middle)) --end;
    if (begin == end) return begin;
    double* row = &averages_[begin * width];
    std::swap_ranges(row, row + width, &averages_[(end - 1) * width]);
  }
}

const double* BlockTree::lowerCorner(Block block) const {
  return isSingle(block) ? centroid(block) : &corners_[2 * (block - count_) * axes()];
}

const double* BlockTree::upperCorner(Block block) const {
  return lowerCorner(block) + (isSingle(block) ? 0 : axes());
}

BlockTree::Block BlockTree::centralMember(Block block) const {
  const double* middle = centroid(block);
  const auto squaredDistance = [&](Block part) {
    double total = 0;
    for (size_t axis = 0; axis < axes(); ++axis) {
      const double offset = (centroid(part)[axis] - middle[axis]) * metric_[axis];
      total += offset * offset;
    }
    return total;
  };
  // Near ties go either way by turns. Otherwise, of two lines of measurements, one would never be chosen.
  double favor = nodes_[block - count_].isOdd ? 1.1 : 1 / 1.1;
  for (; !isSingle(block); favor = 1) {
    const auto [first, second] = halves(block);
    block = squaredDistance(second) < favor * squaredDistance(first) ? second : first;
  }
  return block;
}

bool BlockTree::holdsMoreThan(const Region& region, size_t most) const {
  return countWithin(root_, region, most + 1) > most;
}

// Stops counting once it has `enough`.
size_t BlockTree::countWithin(Block block, const Region& region, size_t enough) const {
  bool isInside = true;
  for (size_t axis = 0; axis < axes(); ++axis) {
    const double lower = lowerCorner(block)[axis];
    const double upper = upperCorner(block)[axis];
    if (upper < region.lower[axis] || lower > region.upper[axis]) return 0;
    isInside = isInside && lower >= region.lower[axis] && upper <= region.upper[axis];
  }
  if (isInside || isSingle(block)) return sizeOf(block);
  const size_t first = countWithin(halves(block)[0], region, enough);
  return first >= enough ? first : first + countWithin(halves(block)[1], region, enough - first);
}

// A block is split sooner the larger width / (gap + softening)² is. The square makes the count of blocks a
// convergent sum, so the far parts of a large image take little from the near ones.
std::vector<BlockTree::Block> BlockTree::cover(const Region& region, size_t most, double softening) const {
  double diagonal = 0;
  for (size_t axis = 0; axis < axes(); ++axis) {
    diagonal = std::hypot(diagonal, (region.upper[axis] - region.lower[axis]) * metric_[axis]);
  }
  std::vector<Block> blocks;
  std::priority_queue<std::pair<double, Block>> open;
  const auto add = [&](Block block) {
    if (isSingle(block)) return blocks.push_back(block);
    double squaredWidth = 0;
    double squaredGap = 0;
    for (size_t axis = 0; axis < axes(); ++axis) {
      const double lower = lowerCorner(block)[axis];
      const double upper = upperCorner(block)[axis];
      const double width = (upper - lower) * metric_[axis];
      const double gap =
          std::max({0.0, lower - region.upper[axis], region.lower[axis] - upper}) * metric_[axis];
      squaredWidth += width * width;
      squaredGap += gap * gap;
    }
    const double distance = std::sqrt(squaredGap) + softening * diagonal;
    const double urgency = std::sqrt(squaredWidth) / (distance * distance);
    open.emplace(std::isnan(urgency) ? 0 : urgency, block);
  };

  add(root_);
  while (!open.empty() && blocks.size() + open.size() < most) {
    const Block block = open.top().second;
    open.pop();
    for (const Block half : halves(block)) add(half);
  }
  for (; !open.empty(); open.pop()) blocks.push_back(open.top().second);
  return blocks;
}

}  // namespace covary
