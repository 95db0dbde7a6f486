// The operations of the inducing-point, sparse-spectrum and neighbour models.
#include "binding/operations.hpp"
#include "methods/features/inducing.hpp"
#include "methods/features/sparse.hpp"
#include "methods/features/spectrum.hpp"
#include "methods/vecchia/latent.hpp"

namespace covary::operations {
namespace {

constexpr size_t kMostNeighbors = 2000;

EvidenceRequest withRowRequests(const Request& request) {
  EvidenceRequest wanted = request.evidenceRequest();
  wanted.marginals = request.flag("marginals");
  wanted.inputGradient = request.flag("inputGradient");
  return wanted;
}

}  // namespace

Work sparseEvidence(const Request& request) {
  const size_t inputColumns = request.size("columns", 1);
  Observations data = request.observations(request.heldPoints("inputs", inputColumns));
  const auto inducing = request.points("inducing", inputColumns);
  Kernel kernel = request.kernel(inputColumns);
  const EvidenceRequest wanted = withRowRequests(request);
  const SparseOptions options{.fitc = request.flag("fitc"),
                              .inducingGradient = request.flag("pointGradient")};
  const double size = real(inducing->count());
  const double cost = 4 * (real(data.inputs->count()) + size) * size * (size + kernel.cost);
  return {cost + wanted.backend->waitingCost(),
          [=, kernel = std::move(kernel), data = std::move(data)](Reply& reply) {
            addEvidence(reply, covary::sparseEvidence(kernel, data, inducing, wanted, options));
          }};
}

Work selectInducing(const Request& request) {
  const size_t inputColumns = request.size("columns", 1);
  const auto candidates = request.points("inputs", inputColumns);
  const size_t count = request.size("count", 1, candidates->count());
  Kernel kernel = request.kernel(inputColumns);
  const double cost = real(candidates->count()) * real(count) * (5 * real(count) + kernel.cost);
  return {cost, [=, kernel = std::move(kernel)](Reply& reply) {
            reply.add("rows", selectByVariance(kernel, *candidates, count));
          }};
}

Work spectrumEvidence(const Request& request) {
  const size_t inputColumns = request.size("columns", 1);
  Observations data = request.observations(request.heldPoints("inputs", inputColumns));
  const size_t count = request.size("count", 1);
  SpectralPoints points{request.numbers("frequencies", count * inputColumns),
                        request.numbers("variances", count), request.numbers("origin", inputColumns)};
  if (request.has("summands")) points.summands = request.integers("summands");
  require(points.summands.size() <= count, "There are more summands than spectral points.");
  const EvidenceRequest wanted = request.evidenceRequest();
  const double cost =
      12 * (real(data.inputs->count()) + real(count)) * real(count) * (real(count + inputColumns) + 20);
  return {cost + wanted.backend->waitingCost(),
          [=, points = std::move(points), data = std::move(data)](Reply& reply) {
            addEvidence(reply, covary::spectrumEvidence(points, data, wanted));
          }};
}

Work neighborhoods(const Request& request) {
  const size_t neighbors = request.size("neighbors", 1, kMostNeighbors);
  const size_t thinning = request.size("thinning", 1);
  const auto costOf = [&](const Vector& inputs) { return 3000 * real(inputs.size()) * real(neighbors); };
  if (request.has("orderOf")) {
    const auto ordering = request.resource<Neighborhoods>("orderOf")->ordering;
    return {costOf(ordering->inputs), [=](Reply& reply) {
              reply.add("neighborhoods",
                        std::make_shared<const Neighborhoods>(ordering, neighbors, thinning));
            }};
  }
  const size_t inputColumns = request.size("columns", 1);
  Vector inputs = request.numbers("inputs");
  require(!inputs.empty() && inputs.size() % inputColumns == 0, "The inputs must be one or more whole rows.");
  const double cost = costOf(inputs);
  return {cost,
          [=, inputs = std::move(inputs), metric = request.numbers("metric", inputColumns)](Reply& reply) {
            reply.add("neighborhoods",
                      std::make_shared<const Neighborhoods>(std::make_shared<const Ordering>(inputs, metric),
                                                            neighbors, thinning));
          }};
}

Work vecchiaEvidence(const Request& request) {
  const auto structure = request.resource<Neighborhoods>("neighborhoods");
  const size_t count = structure->index.count();
  Kernel kernel = request.kernel(structure->inputColumns);
  const EvidenceRequest wanted = withRowRequests(request);
  VecchiaOptions options{.predictionNeighbors = request.size("predictionNeighbors", 1, kMostNeighbors),
                         .byRow = request.flag("byRow")};
  if (request.has("meanBasis")) options.meanBasis = request.numbers("meanBasis");
  require(options.meanBasis.size() % count == 0, "The mean's basis must have a value for each row.");
  if (request.has("movedInputs"))
    options.movedInputs = request.numbers("movedInputs", structure->inputs.size());
  require(options.movedInputs.empty() || !wanted.posterior,
          "A posterior needs the neighbours of its own inputs.");
  const double size = real(structure->neighbors + 1);
  const double cost = real(count) * size * size * (2 * kernel.cost + size);
  return {cost, [=, kernel = std::move(kernel), options = std::move(options),
                 targets = request.numbers("targets", count),
                 noise = request.numbers("noise", count)](Reply& reply) {
            addEvidence(reply, covary::vecchiaEvidence(kernel, structure, targets, noise, wanted, options));
          }};
}

Work neighborPrior(const Request& request) {
  const auto structure = request.resource<Neighborhoods>("neighborhoods");
  Kernel kernel = request.kernel(structure->inputColumns);
  const double size = real(structure->neighbors + 1);
  return {real(structure->index.count()) * size * size * (kernel.cost + size),
          [=, kernel = std::move(kernel)](Reply& reply) {
            const double nugget = NeighborFactor::nuggetFor(kernel, *structure);
            reply.add("prior", std::make_shared<const NeighborFactor>(kernel, structure, nugget));
          }};
}

Work latentEvidence(const Request& request) {
  constexpr double kRelativeStep = 1e-3;
  const auto prior = request.resource<NeighborFactor>("prior");
  const size_t count = prior->count();
  const EvidenceRequest wanted = withRowRequests(request);
  LatentOptions options{.predictionNeighbors =
                            request.size("predictionNeighbors", 1, std::min(count, kMostNeighbors))};
  if (request.has("meanBasis")) {
    options.meanBasis = request.numbers("meanBasis");
    require(options.meanBasis.size() % count == 0, "The mean's basis must have a value for each row.");
    const std::vector<int32_t> code = request.integers("code");
    const Vector parameters = request.numbers("parameters", prior->kernel.parameterCount);
    for (size_t p = 0; p < parameters.size(); ++p) {
      // Downwards, since a shape parameter may be at the top of its range.
      Vector moved = parameters;
      moved[p] += options.steps.emplace_back(-kRelativeStep * parameters[p]);
      options.nudged.emplace_back(code, moved, prior->kernel.inputColumns);
    }
  }
  Vector noise = request.numbers("noise", count);
  require(std::all_of(noise.begin(), noise.end(), [](double variance) { return variance > 0; }),
          "Every site needs a variance above zero.");
  return {20'000 * real(count) * real(prior->structure->neighbors),
          [=, options = std::move(options), noise = std::move(noise),
           targets = request.numbers("targets", count)](Reply& reply) {
            addEvidence(reply, covary::latentEvidence(prior, targets, noise, wanted, options));
          }};
}

}  // namespace covary::operations
