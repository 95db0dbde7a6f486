#include "methods/vecchia/neighbor_factor.hpp"

#include <cmath>

#include "runtime/dispatch.hpp"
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
PosteriorFactor::PosteriorFactor(const NeighborFactor& prior, Vector sitePrecisions)
    : prior(prior), precisions(std::move(sitePrecisions)), shrinks(prior.count()), sds(prior.count()) {
  Vector gathered = precisions;
  const auto share = [&](size_t entry) {
    const double weight = std::min(prior.coefficients[entry], 0.0);
    return weight * weight;
  };
  const std::vector<uint32_t>& order = prior.structure->ordering->coarseToFine();
  for (size_t step = order.size(); step-- > 0;) {
    const size_t point = order[step];
    shrinks[point] = 1 / (1 + prior.variances[point] * gathered[point]);
    sds[point] = std::sqrt(shrinks[point] * prior.variances[point]);
    double total = 0;
    prior.forEachNeighbor(point, [&](size_t entry, size_t /*neighbor*/) { total += share(entry); });
    // Weights whose squares sum to little say that the neighbours are too far off to learn from the point.
    const double passed = shrinks[point] * gathered[point] / std::max(total, kLeastTotal);
    prior.forEachNeighbor(
        point, [&](size_t entry, size_t neighbor) { gathered[neighbor] += passed * share(entry); });
  }
}

double PosteriorFactor::logDeterminantGain() const {
  double total = 0;
  for (const double shrink : shrinks) total -= std::log(shrink);
  return total;
}

NeighborSweep PosteriorFactor::sweep() const {
  checkCancelled();
  const Neighborhoods& structure = *prior.structure;
  return {prior.count(),
          structure.neighbors,
          structure.ordering->coarseToFine().data(),
          structure.lists.data(),
          prior.coefficients.data(),
          prior.variances.data(),
          precisions.data(),
          sds.data(),
          shrinks.data()};
}

void PosteriorFactor::colour(View batch) const { routines().sweepForward(sweep(), batch, batch, {}); }

void PosteriorFactor::colourTransposed(View batch) const { routines().sweepBackward(sweep(), batch, {}, {}); }

Matrix PosteriorFactor::timesWhitened(View batch) const {
  const Matrix values(kLanes, batch.columns);
  const Matrix pulls(kLanes, batch.columns);
  routines().sweepForward(sweep(), batch, values, pulls);
  Matrix result = zeroBatch(batch.columns);
  routines().sweepBackward(sweep(), result, values, pulls);
  return result;
}

}  // namespace covary
