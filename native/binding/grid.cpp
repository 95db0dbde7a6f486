#include "methods/grid/grid.hpp"

#include <cmath>

#include "binding/operations.hpp"

namespace covary::operations {
namespace {

constexpr size_t kMostProbes = 255;

bool isStationary(const KernelNode& node) {
  return node.type != KernelType::kLinear && node.type != KernelType::kRandomWalk &&
         node.type != KernelType::kWanderingSlope && node.type != KernelType::kCoregion &&
         node.type != KernelType::kTabulated && std::ranges::all_of(node.children, isStationary);
}

}  // namespace

Work gridLayout(const Request& request) {
  const size_t inputColumns = request.size("columns", 1, kAxes);
  const auto inputs = request.points("inputs", inputColumns);
  const GridAxes axes{request.numbers("origin", inputColumns), request.numbers("spacing", inputColumns)};
  require(std::ranges::all_of(axes.spacing, [](double step) { return step > 0 && std::isfinite(step); }),
          "A grid's spacing must be positive.");
  const size_t mostNodes = request.size("mostNodes", 1);
  const size_t seed = request.size("seed", 0);
  return {1e5 * real(inputs->count()), [=](Reply& reply) {
            const auto layout = std::make_shared<const GridLayout>(*inputs, axes, mostNodes, seed);
            reply.add("layout", layout);
          }};
}

Work gridEvidence(const Request& request) {
  const auto layout = request.resource<GridLayout>("layout");
  Kernel kernel = request.kernel(layout->axes.spacing.size());
  require(isStationary(kernel.root), "A grid needs a stationary kernel.");
  const size_t probes = request.size("probes", 2, kMostProbes);
  const EvidenceRequest wanted = request.evidenceRequest();
  const double cost = 1e5 * (real(layout->count()) + layout->box.nodeCount());
  return {cost, [=, kernel = std::move(kernel), targets = request.numbers("targets", layout->count()),
                 noise = request.numbers("noise", layout->count())](Reply& reply) {
            GridEvidence found = covary::gridEvidence(kernel, layout, targets, noise, probes, wanted);
            addEvidence(reply, std::move(found.evidence));
            reply.add("standardError", found.standardError)
                .add("iterations", real(found.iterations))
                .add("sdExcess", found.sdExcess)
                .add("interpolationVariance", found.interpolationVariance)
                .add("priorVariance", found.priorVariance);
          }};
}

}  // namespace covary::operations
