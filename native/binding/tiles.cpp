// The operations of image reconstruction.
#include "methods/tiles/tiles.hpp"

#include <cmath>

#include "binding/operations.hpp"

namespace covary::operations {
namespace {

constexpr size_t kMostNeighbors = 10'000;
constexpr double kMostCells = 1 << 30;

bool allFinite(const Vector& values) {
  return std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); });
}

Vector positiveNumbers(const Request& request, const char* name, size_t length) {
  Vector values = request.numbers(name, length);
  require(allFinite(values) && *std::min_element(values.begin(), values.end()) > 0,
          "A lattice's steps and its metric must be positive and finite.");
  return values;
}

CellBox::Index cellIndex(const Request& request, const char* name, size_t axes, size_t unused) {
  const std::vector<int32_t> given = request.integers(name);
  require(given.size() == axes && *std::min_element(given.begin(), given.end()) >= 0,
          "A cell's index needs a whole number, zero or more, for each axis.");
  CellBox::Index index;
  index.fill(unused);
  std::copy(given.begin(), given.end(), index.begin());
  return index;
}

}  // namespace

Work tiledPosterior(const Request& request) {
  const size_t axes = request.size("columns", 1, BlockTree::kMostAxes);
  Vector targets = request.numbers("targets");
  require(!targets.empty() && real(targets.size()) <= kMostCells, "There must be 1 to 2^30 measurements.");
  Vector inputs = request.numbers("inputs", targets.size() * axes);
  require(allFinite(inputs), "The inputs must be finite.");
  Kernel kernel = request.kernel(axes);
  require(kernel.tableCount == 0, "Tiles cannot use a custom kernel.");
  const double noise = request.numbers("noise", 1)[0];
  const size_t neighbors = request.size("neighbors", 1, kMostNeighbors);
  const bool allowsSingle = request.flag("allowsSingle");
  const double cost = real(targets.size()) * (20'000 + 40 * kernel.cost);
  return {cost, [=, kernel = std::move(kernel), inputs = std::move(inputs), targets = std::move(targets),
                 metric = positiveNumbers(request, "metric", axes)](Reply& reply) {
            reply.add("tiles",
                      std::make_shared<const TiledPosterior>(kernel, BlockTree(inputs, targets, metric),
                                                             noise, neighbors, allowsSingle));
          }};
}

Work predictTiles(const Request& request) {
  const auto posterior = request.resource<TiledPosterior>("tiles");
  const size_t axes = posterior->axes();
  const CellLattice lattice{{.upper = cellIndex(request, "shape", axes, 1)},
                            request.numbers("origin", axes),
                            positiveNumbers(request, "step", axes)};
  const CellBox wanted{cellIndex(request, "lower", axes, 0), cellIndex(request, "upper", axes, 1)};
  double cells = 1;
  for (size_t axis = 0; axis < axes; ++axis) {
    require(wanted.lower[axis] < wanted.upper[axis] && wanted.upper[axis] <= lattice.cells.upper[axis],
            "The box must hold one or more of the lattice's cells.");
    cells *= real(lattice.cells.length(axis));
  }
  require(cells <= kMostCells, "A lattice can have 2^30 cells at most.");
  const double size = real(posterior->neighbors());
  return {(real(wanted.size()) + size) * size * (size + 100), [=](Reply& reply) {
            CellMoments moments = posterior->predict(lattice, wanted);
            reply.add("mean", std::move(moments.mean))
                .add("variance", std::move(moments.variance))
                .add("jitter", moments.jitter)
                .add("doubtful", moments.isDoubtful ? 1.0 : 0.0);
          }};
}

}  // namespace covary::operations
