#include "methods/tiles/tiles.hpp"

#include <cmath>

#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// With three axes or more, a tile is mostly surface, so it is made larger and overlaps less.
struct Layout {
  // A tile is small enough once the measurements within half its length are no more than this share of its
  // neighbours.
  double nearShare;
  size_t leastSideWithMargin;
  // While coarseness is above this share of its variance, times the widening so far, a tile takes more
  // neighbours.
  double mostCoarseness;
  double leaningCost;
  double evenWidening;
  double mostWidening;
};
constexpr Layout kFlatLayout = {.nearShare = 0.6,
                                .leastSideWithMargin = 4,
                                .mostCoarseness = 0.005,
                                .leaningCost = 0.1,
                                .evenWidening = 2,
                                .mostWidening = 6};
constexpr Layout kSolidLayout = {.nearShare = 1,
                                 .leastSideWithMargin = 8,
                                 .mostCoarseness = 0.01,
                                 .leaningCost = 0.03,
                                 .evenWidening = 1.5,
                                 .mostWidening = 3};
constexpr double kWideningStep = 1.5;
constexpr double kSharpCover = 0.15;  // the softening of BlockTree::cover
// A tile beyond both of these shares of its variance is smoothing over a wide area. It takes more blocks, and
// of more even size, unless that multiplies what the averages lose by the setback.
constexpr double kMostAveraged = 0.005;
constexpr double kMostSpread = 0.1;
constexpr double kEvenCover = 1.5;
constexpr double kEvenSetback = 1.5;
// The estimates err on the high side, so only a tile that ends above this is reported.
constexpr double kDoubtfulCoarseness = 0.1;
// Of the prior variance. With less noise, a tile in single precision would only be done again.
constexpr double kLeastSingleNoise = 1e-4;
// Of the measurements' sd. To match an sd as small as this, a smooth kernel would need nearly all of them.
constexpr double kNegligibleSd = 2e-4;
constexpr size_t kMostTileCells = 4096;
// A tile reaches one cell beyond each side for this many of its own.
constexpr size_t kCellsPerMargin = 8;
// Enough to keep every thread busy, and few enough that their results take little memory.
constexpr size_t kTilesAtOnce = 512;

const Layout& layoutOf(size_t axes) { return axes <= 2 ? kFlatLayout : kSolidLayout; }

size_t marginOf(const CellBox& core, size_t axis, size_t axes) {
  const size_t side = core.length(axis);
  return side < layoutOf(axes).leastSideWithMargin ? 0 : (side + kCellsPerMargin / 2) / kCellsPerMargin;
}

// Falls linearly from 1 inside the core, through ½ at its edge, to 0 beyond the margin.
double fade(const CellBox& core, const CellBox::Index& cell, size_t axes) {
  double weight = 1;
  for (size_t axis = 0; axis < axes; ++axis) {
    const double centre = real(cell[axis]) + 0.5;
    const double depth = std::min(centre - real(core.lower[axis]), real(core.upper[axis]) - centre);
    const double margin = real(marginOf(core, axis, axes));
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

// Spread evenly along every axis, and over every pair of axes.
Points probesIn(const BlockTree::Region& region, size_t axes) {
  constexpr size_t kStrides[BlockTree::kMostAxes] = {1, 4, 7, 2};
  Vector positions;
  for (size_t probe = 0; probe < kProbes; ++probe) {
    for (size_t axis = 0; axis < axes; ++axis) {
      const double share = real(probe * kStrides[axis] % kProbes) / real(kProbes - 1);
      positions.push_back(std::lerp(region.lower[axis], region.upper[axis], share));
    }
  }
  return {positions, axes};
}

double priorVarianceAt(const Kernel& kernel, std::span<const double> point) {
  alignas(64) double variances[kLanes];
  Covariance(kernel).fillDiagonal(Points(point, point.size()), kLanes, variances);
  return variances[0];
}

// Zero if a tile can take every measurement, and so be exact.
double negligibleVarianceOf(const BlockTree& tree, size_t neighbors) {
  const double count = real(tree.count());
  if (count <= layoutOf(tree.axes()).mostWidening * real(neighbors)) return 0;
  double mean = 0;
  double variance = 0;
  for (BlockTree::Block row = 0; row < tree.count(); ++row) mean += tree.average(row) / count;
  for (BlockTree::Block row = 0; row < tree.count(); ++row)
    variance += (tree.average(row) - mean) * (tree.average(row) - mean) / count;
  return kNegligibleSd * kNegligibleSd * variance;
}

}  // namespace

TiledPosterior::TiledPosterior(Kernel kernel, BlockTree tree, double noise, size_t neighbors,
                               double negligibleVariance, bool allowsSingle)
    : blocks_(std::move(kernel), std::move(tree), noise),
      neighbors_(neighbors),
      negligibleVariance_(std::max(negligibleVariance, negligibleVarianceOf(blocks_.tree(), neighbors))),
      triesSingle_(allowsSingle &&
                   noise > kLeastSingleNoise *
                               priorVarianceAt(blocks_.kernel(), {blocks_.tree().centroid(0), axes()})) {}

// Halves a box until its parts are small enough, and keeps those that reach the wanted cells.
void TiledPosterior::addTiles(const CellLattice& lattice, const CellBox& core, const CellBox& wanted,
                              std::vector<Tile>& tiles) const {
  Tile tile{.core = core};
  size_t longest = 0;
  double longestSide = -1;
  for (size_t axis = 0; axis < axes(); ++axis) {
    const size_t margin = marginOf(core, axis, axes());
    tile.reach.lower[axis] = core.lower[axis] - std::min(margin, core.lower[axis]);
    tile.reach.upper[axis] = std::min(core.upper[axis] + margin, lattice.cells.upper[axis]);
    tile.wanted.lower[axis] = std::max(tile.reach.lower[axis], wanted.lower[axis]);
    tile.wanted.upper[axis] = std::min(tile.reach.upper[axis], wanted.upper[axis]);
    if (tile.wanted.lower[axis] >= tile.wanted.upper[axis]) return;
    const double side = real(core.length(axis)) * lattice.step[axis] * tree().metric()[axis];
    if (core.length(axis) > 1 && side > longestSide) std::tie(longest, longestSide) = std::pair(axis, side);
  }

  BlockTree::Region near = regionOf(lattice, core);
  for (size_t axis = 0; axis < axes(); ++axis) {
    near.lower[axis] -= longestSide / 2 / tree().metric()[axis];
    near.upper[axis] += longestSide / 2 / tree().metric()[axis];
  }
  const auto mostNear = static_cast<size_t>(layoutOf(axes()).nearShare * real(neighbors_));
  if (core.size() == 1 || (core.size() <= kMostTileCells && !tree().holdsMoreThan(near, mostNear))) {
    tiles.push_back(tile);
    return;
  }
  CellBox first = core;
  CellBox second = core;
  first.upper[longest] = second.lower[longest] = core.lower[longest] + core.length(longest) / 2;
  addTiles(lattice, first, wanted, tiles);
  addTiles(lattice, second, wanted, tiles);
}

template <typename Element>
std::optional<CellMoments> TiledPosterior::predictIn(const BlockTree::Region& region,
                                                     const Points& cells) const {
  const Points probes = probesIn(region, axes());
  const Layout& layout = layoutOf(axes());
  double widening = 1;
  bool isEven = false;
  double sharpAveraged = 0;  // set when the even cover is tried
  while (true) {
    const auto blocks = tree().cover(region, static_cast<size_t>(widening * real(neighbors_)),
                                     isEven ? kEvenCover : kSharpCover);
    const TileModel<Element> model(blocks_.kernel(), blocks_.observe(blocks), probes);
    if (std::is_same_v<Element, float> && !model.isAccurate()) return std::nullopt;
    if (std::ranges::max(std::span(model.probing().variances).first(kProbes)) < negligibleVariance_)
      return model.predict(cells);
    const Coarseness found = blocks_.coarseness(blocks, model.probing());
    const double coarseness = found.hidden + found.averaged + layout.leaningCost * found.leaning;
    if (sharpAveraged == 0 && found.averaged > kMostAveraged && found.spread > kMostSpread) {
      sharpAveraged = found.averaged;
      isEven = true;
      widening = std::max(widening, layout.evenWidening);
    } else if (isEven && found.averaged > kEvenSetback * sharpAveraged) {
      isEven = false;
    } else if (coarseness > layout.mostCoarseness * widening && widening < layout.mostWidening) {
      widening = std::min(widening * kWideningStep, layout.mostWidening);
    } else {
      CellMoments moments = model.predict(cells);
      moments.isDoubtful = coarseness > kDoubtfulCoarseness;
      return moments;
    }
  }
}

CellMoments TiledPosterior::predictTile(const CellLattice& lattice, const Tile& tile) const {
  Vector positions;
  positions.reserve(tile.wanted.size() * axes());
  forEachCell(tile.wanted, [&](const CellBox::Index& cell) {
    for (size_t axis = 0; axis < axes(); ++axis)
      positions.push_back(lattice.origin[axis] + real(cell[axis]) * lattice.step[axis]);
  });
  const Points cells(positions, axes());
  const BlockTree::Region region = regionOf(lattice, tile.reach);
  if (triesSingle_) {
    if (auto moments = predictIn<float>(region, cells)) return *std::move(moments);
  }
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): only single precision gives up.
  return *predictIn<double>(region, cells);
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
        const size_t place = wanted.placeOf(cell);
        const double weight = fade(own[i].core, cell, axes());
        weights[place] += weight;
        blend.mean[place] += weight * parts[i].mean[source];
        blend.variance[place] += weight * parts[i].variance[source++];
      });
      blend.jitter = std::max(blend.jitter, parts[i].jitter);
      blend.isDoubtful = blend.isDoubtful || parts[i].isDoubtful;
    }
  }
  for (size_t place = 0; place < weights.size(); ++place) {
    blend.mean[place] /= weights[place];
    blend.variance[place] /= weights[place];
  }
  return blend;
}

}  // namespace covary
