// The operations that find and draw an image's lattice.
#include "methods/waves/waves.hpp"

#include <bit>

#include "binding/operations.hpp"

namespace covary::operations {
namespace {

using waves::Both;

constexpr double kLargestPlane = 1 << 30;
// Every wave keeps its phase at each row and column, measured or not.
constexpr size_t kLongestSide = 1 << 22;

Both<size_t> sidesOf(const Request& request, const char* name) {
  const std::vector<int32_t> sides = request.integers(name);
  require(sides.size() == 2 && sides[0] > 0 && sides[1] > 0 && 1.0 * sides[0] * sides[1] <= kLargestPlane,
          "A plane needs two sides of one or more, and 2^30 cells at most.");
  return {static_cast<size_t>(sides[0]), static_cast<size_t>(sides[1])};
}

waves::NodeGrid gridOf(const Request& request) {
  const waves::NodeGrid grid{sidesOf(request, "shape"), sidesOf(request, "intervals")};
  for (size_t axis = 0; axis < 2; ++axis) {
    require(grid.shape[axis] <= kLongestSide, "A lattice can be fitted along 2^22 pixels at most.");
    require(std::has_single_bit(grid.intervals[axis]) && grid.intervals[axis] <= grid.shape[axis],
            "The intervals must be powers of two, and no more than the pixels.");
  }
  return grid;
}

Vector finiteNumbers(const Request& request, const char* name) {
  Vector values = request.numbers(name);
  require(std::ranges::all_of(values, [](double value) { return std::isfinite(value); }),
          "Positions and frequencies must be finite.");
  return values;
}

std::vector<Both<double>> frequenciesOf(const Request& request) {
  const Vector flat = finiteNumbers(request, "frequencies");
  require(flat.size() % 2 == 0, "A frequency has two numbers.");
  std::vector<Both<double>> frequencies;
  for (size_t i = 0; i < flat.size(); i += 2) frequencies.push_back({flat[i], flat[i + 1]});
  return frequencies;
}

std::vector<int32_t> cellsOf(const Request& request, size_t size) {
  std::vector<int32_t> cells = request.integers("cells");
  require(!cells.empty() && std::ranges::is_sorted(cells) && cells[0] >= 0 &&
              static_cast<size_t>(cells.back()) < size,
          "The cells must be one or more of the plane's, in rising order.");
  return cells;
}

}  // namespace

Work fitWaves(const Request& request) {
  const waves::NodeGrid grid = gridOf(request);
  std::vector<int32_t> cells = cellsOf(request, grid.shape[0] * grid.shape[1]);
  Vector values = request.numbers("values", cells.size());
  const std::vector<Both<double>> frequencies = frequenciesOf(request);
  const size_t mostSweeps = request.size("mostSweeps", 1, 100);
  const bool refines = request.flag("refines");
  const double cost = 200 * real(mostSweeps * (frequencies.size() + 1) * cells.size());
  return {cost, [=, cells = std::move(cells), values = std::move(values)](Reply& reply) mutable {
            const waves::Sites sites(waves::wholePositions(grid.shape), cells);
            waves::WaveFit fit = waves::fitWaves(grid, sites, std::move(values), frequencies, mostSweeps);
            Vector amplitudes;
            Vector refined;
            for (const waves::Wave& wave : fit.waves) {
              for (const auto& each : wave.amplitudes)
                amplitudes.insert(amplitudes.end(), {each.real(), each.imag()});
              if (!refines) continue;
              for (const double part : waves::refinedFrequency(grid, sites, wave, fit.residuals))
                refined.push_back(part);
            }
            reply.add("amplitudes", std::move(amplitudes))
                .add("refined", std::move(refined))
                .add("variance", std::move(fit.variance))
                .add("residuals", std::move(fit.residuals));
          }};
}

Work sumWaves(const Request& request) {
  const waves::NodeGrid grid = gridOf(request);
  Both<Vector> positions{finiteNumbers(request, "down"), finiteNumbers(request, "across")};
  const size_t size = positions[0].size() * positions[1].size();
  require(size > 0 && real(size) <= kLargestPlane, "There must be 1 to 2^30 pairs of positions.");
  std::vector<int32_t> cells = request.has("cells") ? cellsOf(request, size) : std::vector<int32_t>();
  const std::vector<Both<double>> frequencies = frequenciesOf(request);
  Vector flat = request.numbers("amplitudes", 2 * frequencies.size() * grid.nodeCount());
  const double cost = 100 * real(frequencies.size() * (cells.empty() ? size : cells.size()));
  return {cost, [grid, frequencies, positions = std::move(positions), cells = std::move(cells),
                 flat = std::move(flat)](Reply& reply) {
            std::vector<waves::Wave> all;
            const double* next = flat.data();
            for (const Both<double>& frequency : frequencies) {
              all.push_back({frequency, waves::Amplitudes(grid.nodeCount())});
              for (auto& amplitude : all.back().amplitudes) {
                amplitude = {next[0], next[1]};
                next += 2;
              }
            }
            reply.add("values", waves::sumOfWaves(grid, waves::Sites(positions, cells), all));
          }};
}

Work powerSpectrum(const Request& request) {
  const Both<size_t> shape = sidesOf(request, "shape");
  const Both<size_t> padded = sidesOf(request, "padded");
  for (size_t axis = 0; axis < 2; ++axis) {
    require(std::has_single_bit(padded[axis]) && padded[axis] >= shape[axis],
            "The padded sides must be powers of two, and hold the plane.");
  }
  return {200 * real(padded[0] * padded[1]),
          [=, values = request.numbers("values", shape[0] * shape[1])](Reply& reply) {
            reply.add("power", waves::powerSpectrum(values, shape, padded));
          }};
}

}  // namespace covary::operations
