#include "methods/tiles/block_observations.hpp"

#include <cmath>
#include <unordered_map>

#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

using PerProbe = std::array<double, kProbes>;

double meanShare(const PerProbe& amounts, const Probing& probing) {
  double total = 0;
  for (size_t probe = 0; probe < kProbes; ++probe) {
    if (probing.variances[probe] > 0) total += amounts[probe] / probing.variances[probe];
  }
  return total / real(kProbes);
}

}  // namespace

BlockObservations::BlockObservations(Kernel kernel, BlockTree tree, double noise)
    : kernel_(std::move(kernel)), tree_(std::move(tree)), noise_(tree_.blockCount(), noise) {
  const Strips strips(tree_.count() - 1, 4096);
  parallelFor(strips.count(), [&](size_t strip) {
    checkCancelled();
    for (size_t i = 0; i < strips.length(strip); ++i) {
      const auto block = static_cast<BlockTree::Block>(tree_.count() + strips.first(strip) + i);
      noise_[block] = noise / real(tree_.sizeOf(block)) + averagingError(block);
    }
  });
}

// The prior variance of (the function's mean over a block − its value at the centroid), from the block's
// eighths.
double BlockObservations::averagingError(BlockTree::Block block) const {
  std::array<BlockTree::Block, kLanes + 1> points = {block, block};
  size_t count = 2;
  for (size_t parts = 1; parts < kLanes; parts *= 2) {
    for (size_t i = count - 1; i > 0; --i) {
      if (tree_.isSingle(points[i])) continue;
      points[count++] = tree_.halves(points[i])[1];
      points[i] = tree_.halves(points[i])[0];
    }
  }
  const auto coefficient = [&](size_t i) {
    return i == 0 ? -1 : real(tree_.sizeOf(points[i])) / real(tree_.sizeOf(block));
  };

  constexpr size_t kPairs = padded((kLanes + 1) * (kLanes + 2) / 2);
  alignas(64) double left[BlockTree::kMostAxes * kPairs] = {};
  alignas(64) double right[BlockTree::kMostAxes * kPairs] = {};
  alignas(64) double covariances[kPairs];
  double weights[kPairs];
  size_t pairs = 0;
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = 0; j <= i; ++j, ++pairs) {
      weights[pairs] = (i == j ? 1 : 2) * coefficient(i) * coefficient(j);
      for (size_t axis = 0; axis < tree_.axes(); ++axis) {
        left[axis * kPairs + pairs] = tree_.centroid(points[i])[axis];
        right[axis * kPairs + pairs] = tree_.centroid(points[j])[axis];
      }
    }
  }
  const Segment segment{.length = padded(pairs),
                        .left = left,
                        .leftStride = kPairs,
                        .right = right,
                        .rightStride = kPairs,
                        .rightMask = Segment::kAdvancing};
  routines().evaluate(kernel_.root, segment, covariances);
  double variance = 0;
  for (size_t pair = 0; pair < pairs; ++pair) variance += weights[pair] * covariances[pair];
  return std::max(variance, 0.0);
}

Observations BlockObservations::observe(const Blocks& blocks) const {
  Vector positions;
  Observations data;
  for (BlockTree::Block block : blocks) {
    if (!isAveraged(block)) block = tree_.centralMember(block);
    positions.insert(positions.end(), tree_.centroid(block), tree_.centroid(block) + tree_.axes());
    data.targets.push_back(tree_.average(block));
    data.noise.push_back(noise_[block]);
  }
  data.inputs = std::make_shared<const Points>(positions, tree_.axes());
  data.targets.resize(padded(blocks.size()), 0);
  data.noise.resize(data.targets.size(), 1);
  return data;
}

// The averaging errors count both as independent and as alike, which they are where a smooth function curves.
Coarseness BlockObservations::coarseness(const Blocks& blocks, const Probing& probing) const {
  double leaning = 0;
  PerProbe amounts{};
  PerProbe alike{};
  PerProbe spread{};
  for (size_t i = 0; i < blocks.size(); ++i) {
    if (tree_.isSingle(blocks[i])) continue;
    const double hidden = std::max(noise_[blocks[i]] - noise_[0] / real(tree_.sizeOf(blocks[i])), 0.0);
    const double hiddenSd = std::sqrt(hidden);
    for (size_t probe = 0; probe < kProbes; ++probe) {
      const double weight = probing.weights(probe, i);
      amounts[probe] += weight * weight * hidden;
      leaning += weight * weight;
      alike[probe] += weight * hiddenSd;
      if (isAveraged(blocks[i])) spread[probe] += weight * weight * noise_[blocks[i]];
    }
  }
  for (size_t probe = 0; probe < kProbes; ++probe) amounts[probe] += alike[probe] * alike[probe];
  return {meanShare(amounts, probing), averagedShare(blocks, probing), meanShare(spread, probing),
          leaning / real(kProbes)};
}

// Splitting a block into halves of m and n members, each of which has weight u or v, lowered the variance by
// noise·(u − v)²·mn/(m + n). The gains fall geometrically, so all further splits would gain about twice as
// much, unless the halves are near to single already.
double BlockObservations::averagedShare(const Blocks& blocks, const Probing& probing) const {
  PerProbe amounts{};
  std::unordered_map<BlockTree::Block, size_t> places;
  for (size_t i = 0; i < blocks.size(); ++i) {
    const BlockTree::Block sibling = tree_.sibling(blocks[i]);
    const double m = real(tree_.sizeOf(blocks[i]));
    const double n = real(tree_.sizeOf(sibling));
    if (m + n == 2 || !isAveraged(blocks[i]) || !isAveraged(sibling)) continue;
    const auto other = places.find(sibling);
    if (other == places.end()) {
      places.emplace(blocks[i], i);
      continue;
    }
    const double scale = 2 * (1 - 2 / (m + n)) * noise_[0] * m * n / (m + n);
    for (size_t probe = 0; probe < kProbes; ++probe) {
      const double step = probing.weights(probe, i) / m - probing.weights(probe, other->second) / n;
      amounts[probe] += scale * step * step;
    }
  }
  return meanShare(amounts, probing);
}

}  // namespace covary
