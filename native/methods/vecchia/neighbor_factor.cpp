#include "methods/vecchia/neighbor_factor.hpp"

#include <cmath>

#include "runtime/thread_pool.hpp"

namespace covary {

namespace {

// That of a point in the middle of four neighbours.
constexpr double kLeastTotal = 0.25;

}  // namespace

double NeighborFactor::nuggetFor(const Kernel& kernel, const Neighborhoods& structure) {
  Vector spread;
  for (size_t i = 0; i < kLanes; ++i) {
    const double* point = &structure.inputs[i * structure.index.count() / kLanes * structure.inputColumns];
    spread.insert(spread.end(), point, point + structure.inputColumns);
  }
  const Points points(spread, structure.inputColumns);
  Lanes variances{};
  Covariance(kernel).fillDiagonal(points, kLanes, variances.data());
  return kNugget * *std::max_element(variances.begin(), variances.end());
}

void conditionTerms(NeighborGroup& group, const Neighborhoods& structure, size_t first, size_t end,
                    double nugget, const double* targets) {
  checkCancelled();
  for (size_t lane = 0; lane < kLanes; ++lane) {
    const size_t position = std::min(first + lane, end - 1);
    group.place(lane, &structure.inputs[position * structure.inputColumns], 1, nugget,
                &structure.lists[position * structure.neighbors]);
  }
  if (targets != nullptr) group.setTargets(targets);
  group.condition(true);
}

NeighborFactor::NeighborFactor(Kernel priorKernel, std::shared_ptr<const Neighborhoods> neighborhoods,
                               double nuggetVariance)
    : kernel(std::move(priorKernel)),
      structure(std::move(neighborhoods)),
      nugget(nuggetVariance),
      coefficients(structure->lists.size()),
      variances(structure->index.count()) {
  require(structure->thinning == 1, "A prior's factor needs the neighbours of every point.");
  const Vector nuggets(count(), nugget);
  const Strips strips = termStrips(*structure);
  parallelFor(strips.count(), [&](size_t strip) {
    // The targets play no part, so any will do.
    NeighborGroup group(kernel, structure->neighbors,
                        {structure->inputs.data(), nuggets.data(), nuggets.data()});
    const size_t end = strips.first(strip) + strips.length(strip);
    for (size_t first = strips.first(strip); first < end; first += kLanes) {
      conditionTerms(group, *structure, first, end, nugget);
      for (size_t lane = 0; lane < std::min(kLanes, end - first); ++lane) {
        if (!(group.variance(lane) > 0))
          throw numericalFailure("The covariance of a point and its neighbours is not positive definite.");
        variances[first + lane] = group.variance(lane);
        for (size_t k = 0; k < structure->neighbors; ++k)
          coefficients[(first + lane) * structure->neighbors + k] = group.errorForm()[k * kLanes + lane];
      }
    }
  });
}

// From fine to coarse, each point takes the precision E that has gathered on it as if it were a site of its
// own, and passes what is left, E / (1 + d·E), to the neighbours that predict it most. An incomplete Cholesky
// factorisation is closer for rough kernels, but breaks down for Matérn 5/2, whose large weights of both
// signs amplify each dropped entry.
NeighborFactor::NeighborFactor(const NeighborFactor& prior, const Vector& precisions)
    : kernel(prior.kernel),
      structure(prior.structure),
      nugget(prior.nugget),
      coefficients(prior.coefficients.size()),
      variances(precisions.size()) {
  Vector gathered = precisions;
  const auto share = [&](size_t entry) { return std::pow(std::min(prior.coefficients[entry], 0.0), 2); };
  const std::vector<uint32_t>& order = structure->ordering->coarseToFine();
  for (size_t step = count(); step-- > 0;) {
    const size_t point = order[step];
    const double shrink = 1 / (1 + prior.variances[point] * gathered[point]);
    variances[point] = shrink * prior.variances[point];
    double total = 0;
    forEachNeighbor(point, [&](size_t entry, size_t /*neighbor*/) { total += share(entry); });
    // Weights whose squares sum to little say that the neighbours are too far off to learn from the point.
    const double passed = shrink * gathered[point] / std::max(total, kLeastTotal);
    forEachNeighbor(point, [&](size_t entry, size_t neighbor) {
      coefficients[entry] = shrink * prior.coefficients[entry];
      gathered[neighbor] += passed * share(entry);
    });
  }
}

double NeighborFactor::logDeterminant() const {
  double total = 0;
  for (const double variance : variances) total += std::log(variance);
  return total;
}

void NeighborFactor::colour(View batch) const {
  checkCancelled();
  for (const size_t point : structure->ordering->coarseToFine()) {
    alignas(64) Lanes total{};
    addLanes(std::sqrt(variances[point]), batch.column(point), total.data());
    forEachNeighbor(point, [&](size_t entry, size_t neighbor) {
      addLanes(-coefficients[entry], batch.column(neighbor), total.data());
    });
    std::copy(total.begin(), total.end(), batch.column(point));
  }
}

void NeighborFactor::colourTransposed(View batch) const {
  checkCancelled();
  const std::vector<uint32_t>& order = structure->ordering->coarseToFine();
  for (size_t step = count(); step-- > 0;) {
    const size_t point = order[step];
    double* own = batch.column(point);
    forEachNeighbor(point, [&](size_t entry, size_t neighbor) {
      addLanes(-coefficients[entry], own, batch.column(neighbor));
    });
    const double sd = std::sqrt(variances[point]);
    for (size_t lane = 0; lane < kLanes; ++lane) own[lane] *= sd;
  }
}

}  // namespace covary
