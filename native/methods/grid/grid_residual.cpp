#include "methods/grid/grid_residual.hpp"

#include <cmath>

#include "methods/kernel_posterior.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

std::vector<Position> nodesOf(const Box& box) {
  std::vector<Position> nodes(volume(box.shape));
  for (size_t node = 0; node < nodes.size(); ++node) {
    const Shape place = unravel(node, box.shape);
    for (size_t axis = 0; axis < kAxes; ++axis) nodes[node][axis] = box.first[axis] + real(place[axis]);
  }
  return nodes;
}

}  // namespace

// Var r = k(0) − 2·wᵀ·k(nodes, x) + wᵀ·K·w, which depends only on where x lies within its cell.
void addResidualVariances(const Kernel& kernel, const GridAxes& axes, const GridKernel& onGrid,
                          std::span<const Position> queries, Vector& variances, Vector& slopes) {
  const size_t columns = axes.spacing.size();
  const Covariance covariance(kernel);
  Position middle{};
  std::fill_n(middle.begin(), columns, 0.5);
  const Box cell{Stencil(middle)};
  const Points nodes = axes.offsets(nodesOf(cell));

  const Strips strips(queries.size(), kLongestSegment);
  parallelFor(strips.count(), [&](size_t strip) {
    std::vector<size_t> members;
    std::vector<Position> fractions;
    for (size_t i = strips.first(strip); i < strips.first(strip) + strips.length(strip); ++i) {
      if (Stencil(queries[i]).isNode()) continue;
      members.push_back(i);
      for (double& value : fractions.emplace_back(queries[i])) value -= std::floor(value);
    }
    if (members.empty()) return;
    const Points points = axes.offsets(fractions);
    const Matrix values(padded(members.size()), nodes.count());
    covariance.fill(points, nodes, values);
    const Matrix weights = zeroMatrix(values.rows, values.columns);
    const auto withNodes = [&](size_t i, const Stencil& stencil) {
      double sum = 0;
      cell.forEachNode(stencil, [&](size_t node, double weight) { sum += weight * values(i, node); });
      return sum;
    };
    for (size_t i = 0; i < members.size(); ++i) {
      const Stencil own(fractions[i]);
      variances[members[i]] +=
          std::max(0.0, onGrid.variance() - 2 * withNodes(i, own) + onGrid.between(own, own));
      cell.forEachNode(own, [&](size_t node, double weight) { weights(i, node) = weight; });
    }
    if (slopes.empty()) return;

    const Matrix moving = zeroMatrix(values.rows, columns);
    covariance.contract(points, nodes, weights, {.rowInputs = moving});
    for (size_t i = 0; i < members.size(); ++i) {
      for (size_t axis = 0; axis < columns; ++axis) {
        const Stencil slope(fractions[i], axis);
        const double perStep = onGrid.between(slope, Stencil(fractions[i])) - withNodes(i, slope);
        slopes[members[i] * columns + axis] += 2 * (perStep / axes.spacing[axis] - moving(i, axis));
      }
    }
  });
}

void addResidualCovariance(const Kernel& kernel, const GridAxes& axes, const GridKernel& onGrid,
                           std::span<const Position> queries, View lower) {
  const std::vector<Stencil> stencils(queries.begin(), queries.end());
  if (std::ranges::all_of(stencils, &Stencil::isNode)) return;
  const Covariance covariance(kernel);
  const Points points = axes.offsets(queries);
  const Matrix direct = covarianceMatrix(covariance, points, axes.offsets(queries));
  const Matrix mixed(queries.size(), queries.size());
  parallelFor(queries.size(), [&](size_t j) {
    const Box own(stencils[j]);
    Vector weights(padded(volume(own.shape)));
    own.forEachNode(stencils[j], [&](size_t node, double weight) { weights[node] = weight; });
    covariance.expand(axes.offsets(nodesOf(own)), weights.data(), points, queries.size(), mixed.column(j));
  });
  parallelFor(queries.size(), [&](size_t j) {
    checkCancelled();
    for (size_t i = j; i < queries.size(); ++i)
      lower(i, j) += direct(i, j) - mixed(i, j) - mixed(j, i) + onGrid.between(stencils[i], stencils[j]);
  });
}

}  // namespace covary
