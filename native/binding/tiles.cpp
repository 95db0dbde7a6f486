// The operations of image reconstruction.
#include "methods/tiles/tiles.hpp"

#include <cmath>
#include <cstring>

#include "binding/operations.hpp"
#include "methods/tiles/patch_mixture.hpp"

namespace covary::operations {
namespace {

constexpr size_t kMostTileNeighbors = 10'000;
constexpr size_t kLargestPatch = 256;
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

CellLattice readLattice(const Request& request, size_t axes) {
  const CellLattice lattice{{.upper = cellIndex(request, "shape", axes, 1)},
                            request.numbers("origin", axes),
                            positiveNumbers(request, "step", axes)};
  double cells = 1;
  for (size_t axis = 0; axis < axes; ++axis) cells *= real(lattice.cells.length(axis));
  require(cells <= kMostCells, "A lattice can have 2^30 cells at most.");
  return lattice;
}

CellBox readBox(const Request& request, const CellLattice& lattice) {
  const size_t axes = lattice.step.size();
  const CellBox box{cellIndex(request, "lower", axes, 0), cellIndex(request, "upper", axes, 1)};
  for (size_t axis = 0; axis < axes; ++axis) {
    require(box.lower[axis] < box.upper[axis] && box.upper[axis] <= lattice.cells.upper[axis],
            "The box must hold one or more of the lattice's cells.");
  }
  return box;
}

std::vector<Candidate> readBank(const Request& request) {
  static_assert(sizeof(Candidate) == Candidate::kNumbers * sizeof(double));
  const Vector numbers = request.numbers("bank");
  require(numbers.size() >= 2 * Candidate::kNumbers && numbers.size() % Candidate::kNumbers == 0 &&
              allFinite(numbers),
          "A bank needs two or more whole candidates, of finite numbers.");
  std::vector<Candidate> bank(numbers.size() / Candidate::kNumbers);
  std::memcpy(bank.data(), numbers.data(), numbers.size() * sizeof(double));
  return bank;
}

// Far beyond any image, and small enough that the square of a distance is finite.
bool isWithinReach(double coordinate, double metric) { return std::abs(coordinate * metric) < 1e100; }

void requireWithinReach(const Vector& points, const Vector& metric) {
  for (size_t i = 0; i < points.size(); ++i)
    require(isWithinReach(points[i], metric[i % metric.size()]), "Positions must be finite.");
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
  const size_t neighbors = request.size("neighbors", 1, kMostTileNeighbors);
  const double negligibleVariance = request.number("negligibleVariance");
  const bool allowsSingle = request.flag("allowsSingle");
  const double cost = real(targets.size()) * (20'000 + 40 * kernel.cost);
  return {cost, [=, kernel = std::move(kernel), inputs = std::move(inputs), targets = std::move(targets),
                 metric = positiveNumbers(request, "metric", axes)](Reply& reply) {
            reply.add("tiles", std::make_shared<const TiledPosterior>(
                                   kernel, BlockTree(inputs, targets, metric), noise, neighbors,
                                   negligibleVariance, allowsSingle));
          }};
}

Work predictTiles(const Request& request) {
  const auto posterior = request.resource<TiledPosterior>("tiles");
  const size_t axes = posterior->axes();
  const CellLattice lattice = readLattice(request, axes);
  const CellBox wanted = readBox(request, lattice);
  const double size = real(posterior->neighbors());
  return {(real(wanted.size()) + size) * size * (size + 100), [=](Reply& reply) {
            CellMoments moments = posterior->predict(lattice, wanted);
            reply.add("mean", std::move(moments.mean))
                .add("variance", std::move(moments.variance))
                .add("jitter", moments.jitter)
                .add("doubtful", moments.isDoubtful ? 1.0 : 0.0);
          }};
}

Work patchMixture(const Request& request) {
  const size_t axes = request.size("columns", 1, BlockTree::kMostAxes);
  Vector targets = request.numbers("targets");
  Vector inputs = request.numbers("inputs", targets.size() * axes);
  Vector noise = request.numbers("noise", targets.size());
  Vector emphasis = request.numbers("emphasis");
  Vector metric = positiveNumbers(request, "metric", axes);
  requireWithinReach(inputs, metric);
  require(!emphasis.empty() && emphasis.size() <= std::min(kLargestPatch, targets.size()) &&
              real(targets.size()) <= kMostCells,
          "A patch takes 1 to 256 measurements, and no more than there are.");
  const double cost = real(targets.size()) * 5000;
  return {cost, [axes, inputs = std::move(inputs), targets = std::move(targets), noise = std::move(noise),
                 emphasis = std::move(emphasis), metric = std::move(metric), bank = readBank(request),
                 isSingle = request.flag("isSingle")](Reply& reply) mutable {
            PointIndex index(inputs, metric);
            PatchData data{axes,
                           std::move(inputs),
                           std::move(targets),
                           std::move(noise),
                           std::move(emphasis),
                           std::move(metric),
                           std::move(index),
                           isSingle};
            reply.add("patches", std::make_shared<const PatchMixture>(std::move(data), std::move(bank)));
          }};
}

Work scorePatches(const Request& request) {
  const auto mixture = request.resource<PatchMixture>("patches");
  Vector centres = request.numbers("centres");
  require(!centres.empty() && centres.size() % mixture->axes() == 0, "The centres must be whole points.");
  requireWithinReach(centres, mixture->metric());
  const double cost = real(centres.size()) * mixture->costOfPatch();
  return {cost,
          [=, centres = std::move(centres)](Reply& reply) { reply.add("scores", mixture->scores(centres)); }};
}

Work predictPatches(const Request& request) {
  const auto mixture = request.resource<PatchMixture>("patches");
  const size_t axes = mixture->axes();
  const CellLattice lattice = readLattice(request, axes);
  const CellBox wanted = readBox(request, lattice);
  const Vector spacing = positiveNumbers(request, "spacing", axes);
  for (size_t axis = 0; axis < axes; ++axis) {
    const double farthest =
        std::abs(lattice.origin[axis]) + real(wanted.upper[axis]) * lattice.step[axis] + spacing[axis];
    require(isWithinReach(farthest, mixture->metric()[axis]) && isWithinReach(farthest, 1 / spacing[axis]),
            "The lattice lies too far from the measurements.");
  }
  return {real(wanted.size()) * mixture->costOfPatch(), [=](Reply& reply) {
            MixtureMoments moments = mixture->predict(lattice, wanted, spacing);
            reply.add("share", std::move(moments.share))
                .add("mean", std::move(moments.mean))
                .add("variance", std::move(moments.variance))
                .add("disagreement", std::move(moments.disagreement))
                .add("noise", std::move(moments.noise))
                .add("firstVariance", std::move(moments.firstVariance));
          }};
}

}  // namespace covary::operations
