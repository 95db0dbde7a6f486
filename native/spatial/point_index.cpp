#include "spatial/point_index.hpp"

#include <bit>
#include <cmath>
#include <numeric>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kLeafPoints = 24;
constexpr size_t kPointsPerNeighbor = 64;
constexpr uint8_t kUnordered = 255;
// Ties, such as the two points of a cell both being nearest its centre, must not be settled by rounding.
constexpr double kClearly = 1.0001;
// The cells down to this depth are split level by level, and those below it a subtree to a task.
constexpr size_t kSharedDepth = 6;

}  // namespace

class PointIndex::Builder {
 public:
  explicit Builder(PointIndex& index) : index_(index), dimensions_(index.dimensions()) {}

  // Splits a cell, and goes on below it down to `lastDepth`. Below the leaves it splits only for the order's
  // sake.
  void split(size_t node, size_t begin, size_t end, size_t depth, size_t lastDepth) {
    if (end - begin > 10000) checkCancelled();
    box_.resize(2 * dimensions_);
    const size_t widest = measure(begin, end);
    if (node < index_.cells_.size()) {
      index_.cells_[node] = {static_cast<uint32_t>(begin), static_cast<uint32_t>(end)};
      std::copy(box_.begin(), box_.end(), &index_.boxes_[node * box_.size()]);
    }
    takeCentre(begin, end, depth);
    if (end - begin < 2) return;
    const size_t middle = (begin + end) / 2;
    partition(begin, middle, end, widest);
    if (depth == lastDepth) return;
    split(2 * node, begin, middle, depth + 1, lastDepth);
    split(2 * node + 1, middle, end, depth + 1, lastDepth);
  }

 private:
  [[nodiscard]] double* point(size_t position) const { return &index_.coordinates_[position * dimensions_]; }

  // Fills box_, and returns its longest side.
  size_t measure(size_t begin, size_t end) {
    size_t widest = 0;
    for (size_t c = 0; c < dimensions_; ++c) {
      double lower = point(begin)[c];
      double upper = lower;
      for (size_t i = begin + 1; i < end; ++i) {
        lower = std::min(lower, point(i)[c]);
        upper = std::max(upper, point(i)[c]);
      }
      box_[c] = lower;
      box_[dimensions_ + c] = upper;
      const double longest = index_.length(widest, box_[dimensions_ + widest] - box_[widest]);
      if (index_.length(c, upper - lower) > kClearly * longest) widest = c;
    }
    return widest;
  }

  void takeCentre(size_t begin, size_t end, size_t depth) {
    size_t nearest = end;
    double least = HUGE_VAL;
    for (size_t i = begin; i < end; ++i) {
      double distance = 0;
      for (size_t c = 0; c < index_.numbers_; ++c) {
        const double offset = point(i)[c] - 0.5 * (box_[c] + box_[dimensions_ + c]);
        distance += offset * offset;
      }
      if (distance * kClearly < least && index_.levels_[i] == kUnordered) {
        nearest = i;
        least = distance;
      }
    }
    if (nearest < end) index_.levels_[nearest] = static_cast<uint8_t>(depth);
  }

  // Quickselect on whole rows, which keeps the memory access sequential.
  void partition(size_t begin, size_t middle, size_t end, size_t column) {
    while (end - begin > 1) {
      draw_ = draw_ * 6364136223846793005U + 1442695040888963407U;
      swap(begin, begin + (draw_ >> 33) % (end - begin));
      const double pivot = point(begin)[column];
      size_t left = begin;
      size_t right = end - 1;
      while (true) {
        while (point(left)[column] < pivot) ++left;
        while (point(right)[column] > pivot) --right;
        if (left >= right) break;
        swap(left++, right--);
      }
      (middle <= right ? end : begin) = right + 1;
    }
  }

  void swap(size_t a, size_t b) {
    std::swap_ranges(point(a), point(a) + dimensions_, point(b));
    std::swap(index_.rows_[a], index_.rows_[b]);
    std::swap(index_.levels_[a], index_.levels_[b]);
  }

  PointIndex& index_;
  size_t dimensions_;
  Vector box_;
  uint64_t draw_ = 0;
};

PointIndex::PointIndex(std::span<const double> rowMajor, const Vector& metric)
    : rows_(rowMajor.size() / metric.size()), levels_(rows_.size(), kUnordered) {
  for (const double sign : {1.0, -1.0}) {
    numbers_ = columns_.size();
    for (size_t c = 0; c < metric.size(); ++c) {
      if (sign * metric[c] <= 0) continue;
      columns_.push_back(c);
      metric_.push_back(sign * metric[c]);
      origin_.push_back(rowMajor[c]);
    }
  }
  require(!columns_.empty(), "The metric must keep a column.");
  std::iota(rows_.begin(), rows_.end(), 0);
  coordinates_.resize(count() * dimensions());
  for (size_t i = 0; i < count(); ++i)
    scale(&rowMajor[i * metric.size()], 1, &coordinates_[i * dimensions()]);
  require(std::all_of(coordinates_.begin(), coordinates_.end(), [](double x) { return std::abs(x) < 1e140; }),
          "The points to index must be finite.");

  const size_t leaves = std::bit_ceil(divideUp(count(), kLeafPoints));
  cells_.resize(2 * leaves);
  boxes_.resize(cells_.size() * 2 * dimensions());
  const size_t sharedDepth = std::min<size_t>(kSharedDepth, std::bit_width(leaves) - 1);
  for (size_t depth = 0; depth <= sharedDepth; ++depth) {
    parallelFor(size_t{1} << depth, [&](size_t offset) {
      const size_t node = (size_t{1} << depth) + offset;
      const Cell parent = depth == 0 ? Cell{} : cells_[node / 2];
      const size_t middle = (parent.begin + parent.end) / 2;
      const size_t begin = depth == 0 ? 0 : node % 2 == 0 ? parent.begin : middle;
      const size_t end = depth == 0 ? count() : node % 2 == 0 ? middle : parent.end;
      Builder(*this).split(node, begin, end, depth, depth == sharedDepth ? kUnordered : depth);
    });
  }

  for (size_t node = cells_.size() - 1; node > 0; --node) {
    Cell& cell = cells_[node];
    if (!isLeaf(node)) {
      cell.earliestRank = std::min(cells_[2 * node].earliestRank, cells_[2 * node + 1].earliestRank);
      continue;
    }
    cell.earliestRank = UINT64_MAX;
    for (size_t i = cell.begin; i < cell.end; ++i) cell.earliestRank = std::min(cell.earliestRank, rank(i));
  }
}

void PointIndex::scale(const double* point, size_t stride, double* scaled) const {
  for (size_t c = 0; c < dimensions(); ++c)
    scaled[c] = (point[columns_[c] * stride] - origin_[c]) * metric_[c];
}

size_t PointIndex::bytes() const {
  return (coordinates_.size() + boxes_.size()) * sizeof(double) + count() * 5 + cells_.size() * sizeof(Cell);
}

PointIndex::Search::Search(const PointIndex& index, size_t count)
    : index_(index), count_(count), query_(index.dimensions()) {}

void PointIndex::Search::nearestEarlier(size_t position, int32_t* found) {
  std::copy_n(&index_.coordinates_[position * query_.size()], query_.size(), query_.begin());
  run(index_.rank(position), found);
}

void PointIndex::Search::nearest(const double* query, size_t stride, int32_t* found) {
  index_.scale(query, stride, query_.data());
  run(UINT64_MAX, found);
}

void PointIndex::Search::run(uint64_t beforeRank, int32_t* found) {
  const auto farther = [](const Candidate& a, const Candidate& b) { return a.distance > b.distance; };
  const auto candidate = [&](size_t node) {
    const bool eligible = index_.cells_[node].earliestRank < beforeRank;
    return Candidate{eligible ? distanceToCell(node) : HUGE_VAL, static_cast<uint32_t>(node)};
  };
  best_.clear();
  pending_.assign(1, candidate(1));
  size_t examined = 0;
  while (!pending_.empty() && (examined < kPointsPerNeighbor * count_ || best_.size() < count_)) {
    std::pop_heap(pending_.begin(), pending_.end(), farther);
    Candidate cell = pending_.back();
    pending_.pop_back();
    const double limit = reach();
    if (!(cell.distance < limit)) break;
    while (cell.distance < limit && !index_.isLeaf(cell.item)) {
      Candidate other = candidate(2 * size_t{cell.item} + 1);
      cell = candidate(2 * size_t{cell.item});
      if (other.distance < cell.distance) std::swap(cell, other);
      if (!(other.distance < limit)) continue;
      pending_.push_back(other);
      std::push_heap(pending_.begin(), pending_.end(), farther);
    }
    examined += cell.distance < limit ? scanLeaf(cell.item, beforeRank) : 1;
  }
  for (size_t k = 0; k < count_; ++k)
    found[k] = k < best_.size() ? static_cast<int32_t>(best_[k].item) : kNone;
}

size_t PointIndex::Search::scanLeaf(size_t node, uint64_t beforeRank) {
  const Cell& cell = index_.cells_[node];
  const size_t dimensions = query_.size();
  const size_t numbers = index_.numbers_;
  // Gathered without branches first: which points qualify cannot be predicted.
  Candidate passed[kLeafPoints + 1];
  size_t passedCount = 0;
  size_t eligibleCount = 0;
  const double limit = reach();
  for (uint32_t position = cell.begin; position < cell.end; ++position) {
    const double* point = &index_.coordinates_[position * dimensions];
    double distance = 0;
    for (size_t c = 0; c < numbers; ++c) distance += (point[c] - query_[c]) * (point[c] - query_[c]);
    for (size_t c = numbers; c < dimensions; ++c)
      distance += point[c] == query_[c] ? 0 : index_.metric_[c] * index_.metric_[c];
    const size_t eligible = index_.rank(position) < beforeRank ? 1 : 0;
    passed[passedCount] = {distance, position};
    passedCount += eligible & (distance < limit ? 1 : 0);
    eligibleCount += eligible;
  }
  for (const Candidate& point : std::span(passed, passedCount)) {
    if (!(point.distance < reach())) continue;
    if (best_.size() < count_) best_.push_back(point);
    size_t place = best_.size() - 1;
    for (; place > 0 && best_[place - 1].distance > point.distance; --place) best_[place] = best_[place - 1];
    best_[place] = point;
  }
  return std::max<size_t>(eligibleCount, kLeafPoints / 4);
}

double PointIndex::Search::distanceToCell(size_t node) const {
  const size_t dimensions = query_.size();
  const double* box = &index_.boxes_[node * 2 * dimensions];
  double distance = 0;
  for (size_t c = 0; c < dimensions; ++c) {
    const double nearest = std::min(std::max(query_[c], box[c]), box[dimensions + c]);
    const double gap = index_.length(c, query_[c] - nearest);
    distance += gap * gap;
  }
  return distance;
}

}  // namespace covary
