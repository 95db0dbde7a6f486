#include "methods/grid/grid_posterior.hpp"

#include <bit>
#include <cmath>
#include <numeric>
#include <random>

#include "linalg/products.hpp"
#include "methods/grid/grid_residual.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr VarianceEffort kEfforts[] = {{128, 0}, {128, 128}, {192, 256}, {320, 512}, {640, 1024}};
constexpr double kWantedExcess = 0.005;
constexpr size_t kCheckedPoints = 4 * kLanes;
// Clusters times nodes. lib/models/grid/memory.ts allows for this many.
constexpr size_t kMostLoadings = size_t{1} << 26;
// About as much work as this many loadings goes with each node of a grid.
constexpr size_t kLoadingsPerNode = 64;

std::span<const Position> batchOf(std::span<const Position> queries, size_t batch) {
  return queries.subspan(batch * kLanes, std::min(kLanes, queries.size() - batch * kLanes));
}

// A quarter are training points, and the rest are nodes, so that holes and margins get their share.
std::vector<Position> pointsToCheck(const GridLayout& layout) {
  std::mt19937_64 random(layout.seed + 1);
  std::vector<Position> points(kCheckedPoints);
  for (size_t i = 0; i < points.size(); ++i) {
    for (size_t axis = 0; axis < kAxes; ++axis)
      points[i][axis] = layout.box.first[axis] + real(random() % layout.box.shape[axis]);
    if (i % 4 == 0) points[i] = layout.positions[random() % layout.count()];
  }
  return points;
}

}  // namespace

GridPosterior::GridPosterior(Kernel kernel, std::shared_ptr<const GridSystem> system, Matrix weights)
    : kernel_(std::move(kernel)),
      system_(std::move(system)),
      weights_(std::move(weights)),
      index_(std::make_shared<PointIndex>(
          indexPositions(system_->layout().positions, system_->kernel()->stepLengths()))),
      mean_(meanOn(*system_->kernel())) {
  chooseBound();
}

Vector GridPosterior::meanOn(const GridKernel& onGrid) const {
  const Matrix nodes = system_->layout().spread(onGrid.box(), weights_);
  onGrid.matrix().multiply(nodes);
  Vector mean(nodes.columns);
  for (size_t node = 0; node < mean.size(); ++node) mean[node] = nodes(0, node);
  return mean;
}

Lanczos GridPosterior::solveFor(const GridKernel& onGrid, std::span<const Position> queries,
                                double tolerance) const {
  const auto& stencils = system_->layout().stencils;
  const std::vector<Stencil> own(queries.begin(), queries.end());
  const Matrix covariances = zeroBatch(stencils.size());
  for (size_t i = 0; i < stencils.size(); ++i) {
    for (size_t lane = 0; lane < own.size(); ++lane)
      covariances(lane, i) = onGrid.between(own[lane], stencils[i]);
  }
  return system_->solve(system_->whiten(covariances), tolerance);
}

// Raises the effort until the bound agrees with full solves.
void GridPosterior::chooseBound() {
  const GridLayout& layout = system_->layout();
  const GridKernel& onGrid = *system_->kernel();
  const size_t count = layout.count();
  const auto points = pointsToCheck(layout);
  Vector solved(points.size());
  if (count > kEfforts[0].neighbors) {
    parallelFor(points.size() / kLanes, [&](size_t batch) {
      const Lanczos run = solveFor(onGrid, batchOf(points, batch), 1e-6);
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const Stencil own(points[batch * kLanes + lane]);
        solved[batch * kLanes + lane] = std::max(0.0, onGrid.between(own, own) - run.inverseForm(lane));
      }
    });
  }

  const size_t affordable =
      std::bit_floor(std::min(count / 2, kMostLoadings / mean_.size())) / kLanes * kLanes;
  // Below this, both are rounding error.
  const double floor = 1e-10 * onGrid.variance() + std::numeric_limits<double>::min();
  for (VarianceEffort effort : kEfforts) {
    const bool seesAll = effort.neighbors >= count;
    effort.clusters = seesAll ? 0 : std::min(effort.clusters, affordable);
    bound_.reset();
    bound_ = std::make_unique<VarianceBound>(*system_, index_, system_->kernel(), effort);
    sdExcess_ = 0;
    if (seesAll) return;
    Vector bounds(points.size());
    Vector noSlopes;
    bound_->add(points, bounds, noSlopes);
    for (size_t i = 0; i < points.size(); ++i)
      sdExcess_ = std::max(sdExcess_, std::sqrt((bounds[i] + floor) / (solved[i] + floor)) - 1);
    if (sdExcess_ <= kWantedExcess) return;
  }
}

double GridPosterior::interpolationVariance() const {
  const GridLayout& layout = system_->layout();
  std::vector<Position> sample;
  for (size_t i = 0; i < layout.count(); i += divideUp(layout.count(), 1024))
    sample.push_back(layout.positions[i]);
  Vector variances(sample.size());
  Vector noSlopes;
  addResidualVariances(kernel_, layout.axes, *system_->kernel(), sample, variances, noSlopes);
  return std::accumulate(variances.begin(), variances.end(), 0.0) / real(sample.size());
}

Box GridPosterior::boxFor(std::span<const Position> queries, PredictionRequest request) const {
  const GridLayout& layout = system_->layout();
  Box box = layout.box;
  for (const Position& query : queries) {
    box.cover(Stencil(query));
    for (size_t axis = 0; axis < inputColumns() && request.gradients; ++axis) box.cover(Stencil(query, axis));
  }
  const size_t loadings = request.variance ? bound_->effort().clusters : 0;
  const double nodes = box.nodeCount() * (1 + real(loadings) / kLoadingsPerNode);
  if (box == layout.box ||
      (nodes <= real(layout.mostNodes) && box.nodeCount() <= std::max(0x1p18, 16 * layout.box.nodeCount())))
    return box;
  throw Error(
      "INVALID_DATA",
      "X reaches too far outside the training inputs for the grid to be extended over it. Predict nearer "
      "to the data, or use a model without a grid.");
}

Matrix GridPosterior::jointCovariance(const GridKernel& onGrid, std::span<const Position> queries) const {
  const size_t size = padded(queries.size());
  const size_t count = system_->layout().count();
  const Matrix whitened = zeroMatrix(size, padded(count));
  const Matrix solved = zeroMatrix(size, padded(count));
  parallelFor(size / kLanes, [&](size_t batch) {
    const Lanczos run = solveFor(onGrid, batchOf(queries, batch), 0.01 * kTolerance);
    whitened.block(batch * kLanes, 0, kLanes, count).copyFrom(run.rightSides());
    solved.block(batch * kLanes, 0, kLanes, count).copyFrom(run.solutions());
  });
  Matrix joint(size, size);
  const std::vector<Stencil> stencils(queries.begin(), queries.end());
  const Strips strips(size, stripHeight(size));
  parallelFor(strips.count(), [&](size_t strip) {
    const size_t first = strips.first(strip);
    const size_t end = first + strips.length(strip);
    multiply(-1, whitened.rowRange(first, end - first), solved.rowRange(0, end), 0,
             joint.block(first, 0, end - first, end));
    for (size_t i = first; i < std::min(end, queries.size()); ++i) {
      for (size_t j = 0; j <= i; ++j) joint(i, j) += onGrid.between(stencils[i], stencils[j]);
    }
  });
  addResidualCovariance(kernel_, system_->layout().axes, onGrid, queries, joint);
  return joint;
}

Prediction GridPosterior::predict(const Points& queries, PredictionRequest request,
                                  const Tables* /*tables*/) const {
  const GridAxes& axes = system_->layout().axes;
  const std::vector<Position> positions = axes.locate(queries);
  const Box box = boxFor(positions, request);
  const bool extended = box != system_->layout().box;
  const auto onGrid = extended ? std::make_shared<const GridKernel>(kernel_, axes, box) : system_->kernel();
  const Vector extendedMean = extended ? meanOn(*onGrid) : Vector();
  const Vector& mean = extended ? extendedMean : mean_;

  Prediction result(queries, request);
  const auto interpolate = [&](const Stencil& stencil) {
    double sum = 0;
    box.forEachNode(stencil, [&](size_t node, double weight) { sum += weight * mean[node]; });
    return sum;
  };
  for (size_t i = 0; i < positions.size(); ++i) {
    result.mean[i] = interpolate(Stencil(positions[i]));
    for (size_t axis = 0; axis < inputColumns() && request.gradients; ++axis)
      result.meanGradient[i * inputColumns() + axis] =
          interpolate(Stencil(positions[i], axis)) / axes.spacing[axis];
  }

  if (request.variance && (request.gradients || !request.covariance)) {
    std::ranges::fill(result.variance, onGrid->whiteVariance());
    addResidualVariances(kernel_, axes, *onGrid, positions, result.variance, result.varianceGradient);
    if (extended) {
      VarianceBound(*system_, index_, onGrid, bound_->effort())
          .add(positions, result.variance, result.varianceGradient);
    } else {
      bound_->add(positions, result.variance, result.varianceGradient);
    }
  }
  if (request.covariance) {
    const Matrix joint = jointCovariance(*onGrid, positions);
    for (size_t i = 0; i < positions.size(); ++i)
      result.variance[i] = std::max(0.0, joint(i, i)) + onGrid->whiteVariance();
    result.setCovariance(joint);
  }
  return result;
}

// Even one query may call for a larger grid, so none is cheap enough to run on the caller's thread.
double GridPosterior::queryCost(PredictionRequest /*request*/) const { return 1e9; }

size_t GridPosterior::bytes() const {
  return system_->bytes() + weights_.bytes() + mean_.size() * sizeof(double) + index_->bytes() +
         bound_->bytes();
}

}  // namespace covary
