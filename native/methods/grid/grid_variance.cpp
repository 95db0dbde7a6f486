#include "methods/grid/grid_variance.hpp"

#include <cmath>
#include <numeric>

#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A tile's corners are within this share of the distance to its farthest neighbour.
constexpr double kTileReach = 0.55;
constexpr size_t kMostTileQueries = 512;
constexpr double kLeastPivot = 1e-14;

}  // namespace

VarianceBound::VarianceBound(const GridSystem& system, std::shared_ptr<const PointIndex> index,
                             std::shared_ptr<const GridKernel> kernel, VarianceEffort effort)
    : system_(system),
      index_(std::move(index)),
      stepLengths_(system.kernel()->stepLengths()),
      kernel_(std::move(kernel)),
      effort_(effort) {
  if (effort.clusters > 0) sumClusters();
}

void VarianceBound::sumClusters() {
  const GridLayout& layout = system_.layout();
  const Vector& noise = system_.noise();
  const size_t count = layout.count();
  const size_t clusters = effort_.clusters;
  clusterOf_.resize(count);
  Vector precisions(clusters);
  for (size_t place = 0; place < count; ++place) {
    const size_t i = index_->rowAt(place);
    clusterOf_[i] = static_cast<uint32_t>(place * clusters / count);
    precisions[clusterOf_[i]] += 1 / noise[i];
  }
  for (size_t i = 0; i < count; ++i) shares_.push_back(1 / (noise[i] * precisions[clusterOf_[i]]));

  const size_t nodeCount = volume(kernel_->box().shape);
  loadings_ = Matrix(clusters, padded(nodeCount));
  loadings_.columnRange(nodeCount, loadings_.columns - nodeCount).fill(0);
  Cholesky factor(clusters);
  factor.matrix().fill(0);
  parallelFor(clusters / kLanes, [&](size_t batch) {
    const Matrix sums = zeroBatch(count);
    for (size_t i = 0; i < count; ++i) {
      if (clusterOf_[i] / kLanes == batch) sums(clusterOf_[i] % kLanes, i) = shares_[i];
    }
    const Matrix nodes = layout.spread(kernel_->box(), sums);
    kernel_->matrix().multiply(nodes);
    loadings_.block(batch * kLanes, 0, kLanes, nodeCount).copyFrom<double>(nodes);
    sums.fill(0);
    layout.addInterpolated(kernel_->box(), nodes, sums);
    for (size_t i = 0; i < count; ++i)
      addLanes(shares_[i], sums.column(i), &factor.matrix()(batch * kLanes, clusterOf_[i]));
  });
  // A trace of extra noise keeps the bound a bound, and the factor clear of rounding errors.
  for (size_t c = 0; c < clusters; ++c)
    factor.matrix()(c, c) += 1 / precisions[c] + 1e-11 * kernel_->variance();
  if (!factor.factor(kLeastPivot))
    throw numericalFailure("The covariance on the grid is singular. Allow more noise.");

  whitener_ = zeroMatrix(clusters, clusters);
  for (size_t c = 0; c < clusters; ++c) whitener_(c, c) = 1;
  factor.forwardRows(whitener_);
  const Strips strips(loadings_.columns, 192);
  parallelFor(strips.count(), [&](size_t strip) {
    checkCancelled();
    const View columns = loadings_.columnRange(strips.first(strip), strips.length(strip));
    const Matrix rows(columns.columns, clusters);
    routines().transpose(columns, nullptr, rows);
    factor.forwardRows(rows);
    routines().transpose(rows, nullptr, columns);
  });
}

void VarianceBound::addLoadings(const Stencil& stencil, double* loadings) const {
  kernel_->box().forEachNode(stencil, [&](size_t node, double weight) {
    for (size_t c = 0; c < effort_.clusters; c += kLanes) addLanes(weight, &loadings_(c, node), loadings + c);
  });
}

std::vector<uint32_t> VarianceBound::nearest(const Position& centre) const {
  std::vector<int32_t> found(std::min(effort_.neighbors, index_->count()));
  PointIndex::Search(*index_, found.size()).nearest(centre.data(), 1, found.data());
  std::vector<uint32_t> points;
  points.reserve(found.size());
  for (const int32_t place : found)
    points.push_back(static_cast<uint32_t>(index_->rowAt(static_cast<size_t>(place))));
  return points;
}

double VarianceBound::squaredLength(const Position& from, const Position& to) const {
  double sum = 0;
  for (size_t axis = 0; axis < stepLengths_.size(); ++axis)
    sum += std::pow((to[axis] - from[axis]) * stepLengths_[axis], 2);
  return sum;
}

// Halves a fixed box, so a query's tile does not depend on the other queries.
void VarianceBound::findTiles(std::span<const Position> queries, Tile tile, Position halfWidths,
                              std::vector<Tile>& tiles) const {
  checkCancelled();
  Position lengths{};
  for (size_t axis = 0; axis < stepLengths_.size(); ++axis)
    lengths[axis] = halfWidths[axis] * stepLengths_[axis];
  const auto reach = [&] {
    return squaredLength(tile.centre, system_.layout().positions[nearest(tile.centre).back()]);
  };
  const auto axis = static_cast<size_t>(std::ranges::max_element(lengths) - lengths.begin());
  if (effort_.neighbors >= system_.layout().count() || halfWidths[axis] < 0.3 ||
      squaredLength({}, halfWidths) <= kTileReach * kTileReach * reach()) {
    for (size_t first = 0; first < tile.queries.size(); first += kMostTileQueries) {
      const uint32_t* start = &tile.queries[first];
      tiles.push_back(
          {tile.centre, {start, start + std::min(kMostTileQueries, tile.queries.size() - first)}});
    }
    return;
  }
  halfWidths[axis] /= 2;
  Tile halves[2] = {{tile.centre, {}}, {tile.centre, {}}};
  halves[0].centre[axis] -= halfWidths[axis];
  halves[1].centre[axis] += halfWidths[axis];
  for (const uint32_t query : std::exchange(tile.queries, {}))
    halves[queries[query][axis] < tile.centre[axis] ? 0 : 1].queries.push_back(query);
  for (Tile& half : halves) {
    if (!half.queries.empty()) findTiles(queries, std::move(half), halfWidths, tiles);
  }
}

VarianceBound::Neighborhood VarianceBound::neighborhood(const Position& centre) const {
  const auto& stencils = system_.layout().stencils;
  auto points = nearest(centre);
  const size_t size = points.size();
  Neighborhood near{std::move(points), Matrix(padded(size), effort_.clusters), Cholesky(size)};
  const Matrix loadings = zeroMatrix(effort_.clusters, padded(size));
  for (size_t j = 0; j < size && effort_.clusters > 0; ++j) {
    const uint32_t point = near.points[j];
    addLoadings(stencils[point], loadings.column(j));
    // An observation shares its noise with the sum that it is part of.
    const double shared = system_.noise()[point] * shares_[point];
    for (size_t c = 0; c < effort_.clusters; ++c) loadings(c, j) += shared * whitener_(clusterOf_[point], c);
  }
  routines().transpose(loadings, nullptr, near.loadings);

  // A cluster that lies wholly among the neighbours would make them singular, but for some extra noise.
  for (const double extra : {1e-11, 1e-9, 1e-7, 1e-5}) {
    const View matrix = near.factor.matrix();
    matrix.fill(0);
    for (size_t j = 0; j < size; ++j) {
      const uint32_t point = near.points[j];
      for (size_t i = j; i < size; ++i)
        matrix(i, j) = kernel_->between(stencils[near.points[i]], stencils[point]);
      matrix(j, j) += system_.noise()[point];
      if (effort_.clusters > 0 || extra > 1e-11)
        matrix(j, j) += extra * (kernel_->variance() + 1e3 * system_.noise()[point]);
    }
    for (size_t j = size; j < matrix.rows; ++j) matrix(j, j) = 1;
    if (effort_.clusters > 0) multiplyLower(-1, near.loadings, near.loadings, 1, matrix);
    if (near.factor.factor(kLeastPivot)) return near;
  }
  throw numericalFailure("The covariance on the grid is singular. Allow more noise.");
}

Matrix VarianceBound::explain(const Neighborhood& near, std::span<const Stencil> stencils) const {
  const size_t clusters = effort_.clusters;
  Matrix rows = zeroMatrix(padded(stencils.size()), clusters + near.loadings.rows);
  const View local = rows.columnRange(clusters, near.loadings.rows);
  for (size_t j = 0; j < near.points.size(); ++j) {
    const Stencil& point = system_.layout().stencils[near.points[j]];
    for (size_t i = 0; i < stencils.size(); ++i) local(i, j) = kernel_->between(stencils[i], point);
  }
  if (clusters > 0) {
    const Matrix loadings = zeroMatrix(clusters, rows.rows);
    for (size_t i = 0; i < stencils.size(); ++i) addLoadings(stencils[i], loadings.column(i));
    routines().transpose(loadings, nullptr, rows);
    multiply(-1, rows.columnRange(0, clusters), near.loadings, 1, local);
  }
  near.factor.forwardRows(local);
  return rows;
}

void VarianceBound::add(std::span<const Position> queries, Vector& variances, Vector& slopes) const {
  const Vector& spacing = system_.layout().axes.spacing;
  // Tiles meet at odd places between the nodes, where rounding is unlikely to have to choose a query's side.
  Tile everything{{}, std::vector<uint32_t>(queries.size())};
  std::iota(everything.queries.begin(), everything.queries.end(), 0);
  Position halfWidths{};
  std::fill_n(everything.centre.begin(), spacing.size(), -0.4871);
  std::fill_n(halfWidths.begin(), spacing.size(), 0x1p30);
  std::vector<Tile> tiles;
  findTiles(queries, std::move(everything), halfWidths, tiles);

  parallelFor(tiles.size(), [&](size_t index) {
    checkCancelled();
    const auto& members = tiles[index].queries;
    const Neighborhood near = neighborhood(tiles[index].centre);
    const auto stencilsFor = [&](size_t slopeAxis) {
      std::vector<Stencil> stencils;
      stencils.reserve(members.size());
      for (const uint32_t query : members) stencils.emplace_back(queries[query], slopeAxis);
      return stencils;
    };
    const auto values = stencilsFor(kAxes);
    const Matrix explained = explain(near, values);
    const auto covariancesWith = [&](const std::vector<Stencil>& others, View othersExplained) {
      Vector sums(explained.rows);
      for (size_t i = 0; i < members.size(); ++i) sums[i] = kernel_->between(others[i], values[i]);
      routines().addRowProducts(-1, explained, othersExplained, sums.data());
      return sums;
    };
    const Vector own = covariancesWith(values, explained);
    for (size_t i = 0; i < members.size(); ++i) variances[members[i]] += std::max(0.0, own[i]);
    for (size_t axis = 0; axis < spacing.size() && !slopes.empty(); ++axis) {
      const auto derivatives = stencilsFor(axis);
      const Vector mixed = covariancesWith(derivatives, explain(near, derivatives));
      for (size_t i = 0; i < members.size(); ++i)
        slopes[members[i] * spacing.size() + axis] += 2 * mixed[i] / spacing[axis];
    }
  });
}

}  // namespace covary
