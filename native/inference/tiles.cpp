#include "inference/tiles.hpp"

#include <cmath>

#include "inference/exact.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kMostAxes = BlockTree::kMostAxes;
// A tile is small enough once the measurements within half its length are no more than this share of its
// neighbours.
constexpr double kNearShare = 0.6;
// While coarseness is above this share of its variance, a tile takes more neighbours, up to this many times
// more.
constexpr double kMostCoarseness = 0.01;
constexpr size_t kMostWidening[kMostAxes] = {3, 3, 2, 2};  // by the number of axes
constexpr double kLeaningCost = 0.1;
// A tile that owes more than this share of its variance to the noise of averages is smoothing over a wide
// area. It takes more blocks, and of more even size.
constexpr double kMostAveragedNoise = 0.2;
constexpr double kSharpCover = 0.25;
constexpr double kEvenCover = 1.5;
constexpr size_t kMostTileCells = 4096;
// A tile reaches one cell beyond each side for this many of its own.
constexpr size_t kCellsPerMargin = 8;
// Enough to keep every thread busy, and few enough that their results take little memory.
constexpr size_t kTilesAtOnce = 512;

template <typename Visit>
void forEachCell(const CellBox& box, const Visit& visit) {
  CellBox::Index i;
  for (i[0] = box.lower[0]; i[0] < box.upper[0]; ++i[0])
    for (i[1] = box.lower[1]; i[1] < box.upper[1]; ++i[1])
      for (i[2] = box.lower[2]; i[2] < box.upper[2]; ++i[2])
        for (i[3] = box.lower[3]; i[3] < box.upper[3]; ++i[3]) visit(i);
}

size_t marginOf(const CellBox& core, size_t axis) {
  return (core.length(axis) + kCellsPerMargin / 2) / kCellsPerMargin;
}

// Falls linearly from 1 inside the core, through ½ at its edge, to 0 beyond the margin.
double fade(const CellBox& core, const CellBox::Index& cell) {
  double weight = 1;
  for (size_t axis = 0; axis < kMostAxes; ++axis) {
    const double centre = real(cell[axis]) + 0.5;
    const double depth = std::min(centre - real(core.lower[axis]), real(core.upper[axis]) - centre);
    const double margin = real(marginOf(core, axis));
    if (depth < margin) weight *= (depth + margin) / (2 * margin);
  }
  return weight;
}

BlockTree::Region regionOf(const CellLattice& lattice, const CellBox& box) {
  BlockTree::Region region;
  for (size_t axis = 0; axis < lattice.step.size(); ++axis) {
    region.lower[axis] = lattice.origin[axis] + real(box.lower[axis]) * lattice.step[axis];
    region.upper[axis] = lattice.origin[axis] + real(box.upper[axis] - 1) * lattice.step[axis];
  }
  return region;
}

}  // namespace

TiledPosterior::TiledPosterior(Kernel kernel, BlockTree tree, double noise, size_t neighbors)
    : kernel_(std::move(kernel)),
      tree_(std::move(tree)),
      neighbors_(neighbors),
      noise_(tree_.blockCount(), noise) {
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
double TiledPosterior::averagingError(BlockTree::Block block) const {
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
  alignas(64) double left[kMostAxes * kPairs] = {};
  alignas(64) double right[kMostAxes * kPairs] = {};
  alignas(64) double covariances[kPairs];
  double weights[kPairs];
  size_t pairs = 0;
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = 0; j <= i; ++j, ++pairs) {
      weights[pairs] = (i == j ? 1 : 2) * coefficient(i) * coefficient(j);
      for (size_t axis = 0; axis < axes(); ++axis) {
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

// Halves a box until its parts are small enough, and keeps those that reach the wanted cells.
void TiledPosterior::addTiles(const CellLattice& lattice, const CellBox& core, const CellBox& wanted,
                              std::vector<Tile>& tiles) const {
  Tile tile{.core = core};
  size_t longest = 0;
  double longestSide = -1;
  for (size_t axis = 0; axis < axes(); ++axis) {
    const size_t margin = marginOf(core, axis);
    tile.reach.lower[axis] = core.lower[axis] - std::min(margin, core.lower[axis]);
    tile.reach.upper[axis] = std::min(core.upper[axis] + margin, lattice.cells.upper[axis]);
    tile.wanted.lower[axis] = std::max(tile.reach.lower[axis], wanted.lower[axis]);
    tile.wanted.upper[axis] = std::min(tile.reach.upper[axis], wanted.upper[axis]);
    if (tile.wanted.lower[axis] >= tile.wanted.upper[axis]) return;
    const double side = real(core.length(axis)) * lattice.step[axis] * tree_.metric()[axis];
    if (core.length(axis) > 1 && side > longestSide) std::tie(longest, longestSide) = std::pair(axis, side);
  }

  BlockTree::Region near = regionOf(lattice, core);
  for (size_t axis = 0; axis < axes(); ++axis) {
    near.lower[axis] -= longestSide / 2 / tree_.metric()[axis];
    near.upper[axis] += longestSide / 2 / tree_.metric()[axis];
  }
  const auto mostNear = static_cast<size_t>(kNearShare * real(neighbors_));
  if (core.size() == 1 || (core.size() <= kMostTileCells && !tree_.holdsMoreThan(near, mostNear))) {
    tiles.push_back(tile);
    return;
  }
  CellBox first = core;
  CellBox second = core;
  first.upper[longest] = second.lower[longest] = core.lower[longest] + core.length(longest) / 2;
  addTiles(lattice, first, wanted, tiles);
  addTiles(lattice, second, wanted, tiles);
}

Observations TiledPosterior::observe(const std::vector<BlockTree::Block>& blocks) const {
  Vector positions;
  Observations data;
  for (BlockTree::Block block : blocks) {
    // Where the function varies more than the noise, one measurement says more than an average.
    if (noise_[block] > noise_[0]) block = tree_.centralMember(block);
    positions.insert(positions.end(), tree_.centroid(block), tree_.centroid(block) + axes());
    data.targets.push_back(tree_.average(block));
    data.noise.push_back(noise_[block]);
  }
  data.inputs = std::make_shared<const Points>(positions, axes());
  data.targets.resize(padded(data.inputs->count()), 0);
  data.noise.resize(data.targets.size(), 1);
  return data;
}

// How much a tile leans on what its blocks hide, as a share of the posterior variance, at points spread
// through the region. It counts the averaging errors both as independent and as alike, which they are where a
// smooth function curves. Large weights on blocks count too: they extrapolate a slope into a hole.
TiledPosterior::Coarseness TiledPosterior::coarseness(const BlockTree::Region& region,
                                                      const std::vector<BlockTree::Block>& blocks,
                                                      const Points& inputs, const Factor& factor) const {
  Vector positions;
  for (size_t probe = 0; probe < kLanes; ++probe) {
    for (size_t axis = 0; axis < axes(); ++axis) {
      const double share = real(probe * (2 * axis + 1) % kLanes) / real(kLanes - 1);
      positions.push_back(std::lerp(region.lower[axis], region.upper[axis], share));
    }
  }
  const Points probes(positions, axes());
  const Covariance covariance(kernel_);
  const Matrix weights(kLanes, padded(inputs.count()));
  alignas(64) double variances[kLanes];
  covariance.fill(probes, inputs, weights);
  covariance.fillDiagonal(probes, kLanes, variances);
  factor.forwardRows(weights);
  routines().addRowProducts(-1, weights, weights, variances);
  factor.backwardRows(weights);

  Coarseness total;
  for (size_t probe = 0; probe < kLanes; ++probe) {
    if (!(variances[probe] > 0)) continue;
    double independent = 0;
    double common = 0;
    for (size_t i = 0; i < blocks.size(); ++i) {
      if (tree_.isSingle(blocks[i])) continue;
      const double weight = weights(probe, i);
      const double hidden = std::max(noise_[blocks[i]] - noise_[0] / real(tree_.sizeOf(blocks[i])), 0.0);
      independent += weight * weight * hidden;
      common += weight * std::sqrt(hidden);
      total.hidden += kLeaningCost * weight * weight;
      if (noise_[blocks[i]] <= noise_[0])
        total.averagedNoise += weight * weight * noise_[blocks[i]] / variances[probe];
    }
    total.hidden += (independent + common * common) / variances[probe];
  }
  return {total.hidden / real(kLanes), total.averagedNoise / real(kLanes)};
}

Evidence TiledPosterior::condition(const BlockTree::Region& region) const {
  size_t widening = 1;
  double softening = kSharpCover;
  while (true) {
    const std::vector<BlockTree::Block> blocks = tree_.cover(region, widening * neighbors_, softening);
    const Observations data = observe(blocks);
    Evidence evidence = exactEvidence(kernel_, data, {.posterior = true}, {});
    const Factor& factor = dynamic_cast<const ExactPosterior&>(*evidence.posterior).factor();
    const Coarseness found = coarseness(region, blocks, *data.inputs, factor);
    if (found.averagedNoise > kMostAveragedNoise && softening == kSharpCover) {
      softening = kEvenCover;
      widening = std::max<size_t>(widening, 2);
    } else if (found.hidden > kMostCoarseness && widening < kMostWidening[axes() - 1]) {
      ++widening;
    } else {
      return evidence;
    }
  }
}

CellMoments TiledPosterior::predictTile(const CellLattice& lattice, const Tile& tile) const {
  const Evidence evidence = condition(regionOf(lattice, tile.reach));
  Vector positions;
  positions.reserve(tile.wanted.size() * axes());
  forEachCell(tile.wanted, [&](const CellBox::Index& cell) {
    for (size_t axis = 0; axis < axes(); ++axis)
      positions.push_back(lattice.origin[axis] + real(cell[axis]) * lattice.step[axis]);
  });
  Prediction found = evidence.posterior->predict(Points(positions, axes()), {.variance = true}, nullptr);
  return {std::move(found.mean), std::move(found.variance), evidence.jitter};
}

CellMoments TiledPosterior::predict(const CellLattice& lattice, const CellBox& wanted) const {
  std::vector<Tile> tiles;
  addTiles(lattice, lattice.cells, wanted, tiles);
  CellMoments blend{Vector(wanted.size()), Vector(wanted.size())};
  Vector weights(wanted.size());

  const Strips batches(tiles.size(), kTilesAtOnce, 1);
  for (size_t batch = 0; batch < batches.count(); ++batch) {
    const Tile* own = &tiles[batches.first(batch)];
    std::vector<CellMoments> parts(batches.length(batch));
    parallelFor(parts.size(), [&](size_t i) { parts[i] = predictTile(lattice, own[i]); });
    // In order, so that the sums do not depend on the threads.
    for (size_t i = 0; i < parts.size(); ++i) {
      size_t source = 0;
      forEachCell(own[i].wanted, [&](const CellBox::Index& cell) {
        size_t place = 0;
        for (size_t axis = 0; axis < axes(); ++axis)
          place = place * wanted.length(axis) + cell[axis] - wanted.lower[axis];
        const double weight = fade(own[i].core, cell);
        weights[place] += weight;
        blend.mean[place] += weight * parts[i].mean[source];
        blend.variance[place] += weight * parts[i].variance[source++];
      });
      blend.jitter = std::max(blend.jitter, parts[i].jitter);
    }
  }
  for (size_t place = 0; place < weights.size(); ++place) {
    blend.mean[place] /= weights[place];
    blend.variance[place] /= weights[place];
  }
  return blend;
}

}  // namespace covary
