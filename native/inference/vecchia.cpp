#include "inference/vecchia.hpp"

#include <cmath>

#include "linalg/blas.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// Tasks of a few milliseconds, and no more than a few thousand partial sums.
Strips termStrips(const Neighborhoods& structure) {
  const size_t terms = structure.termCount();
  return {terms,
          std::max(400'000 / ((structure.neighbors + 1) * (structure.neighbors + 1)), terms / 4096) + 1};
}

struct TermSums {
  explicit TermSums(const Kernel& kernel) : parameters(kernel), targets(1 + kernel.inputColumns) {}

  double logLikelihood = 0;
  double jitter = 0;
  double noise = 0;
  ParameterGradient parameters;
  Vector targets;
};

// With e the prediction error, d its variance, u its coefficients and a the solved targets, a term is
// −½·(e²/d + log 2πd). Its gradient is ½·(e²/d² − 1/d)·u·uᵀ + (e/d)·u·aᵀ in the covariance and −(e/d)·u in y.
void addTerms(const Kernel& kernel, const Neighborhoods& structure, OrderedRows rows, const double* origin,
              size_t firstTerm, size_t endTerm, bool gradient, TermSums& sums) {
  NeighborGroup group(kernel, structure.neighbors, rows);
  Vector partner(group.entries());
  Vector byTarget(group.entries());
  for (size_t first = firstTerm; first < endTerm; first += kLanes) {
    checkCancelled();
    const size_t lanes = std::min(kLanes, endTerm - first);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const size_t term = first + std::min(lane, lanes - 1);
      const size_t position = term * structure.thinning;
      group.place(lane, rows.inputs + position * structure.inputColumns, 1, rows.noise[position],
                  &structure.lists[term * structure.neighbors]);
    }
    group.condition(true);

    double pull[kLanes] = {};
    double stretch[kLanes] = {};
    for (size_t lane = 0; lane < lanes; ++lane) {
      const double error = rows.targets[(first + lane) * structure.thinning] - group.mean(lane);
      const double variance = group.variance(lane);
      if (!(variance > 0))
        throw numericalFailure("The covariance of a point and its neighbours is not positive definite.");
      pull[lane] = error / variance;
      stretch[lane] = 0.5 * (pull[lane] * pull[lane] - 1 / variance);
      sums.logLikelihood -= 0.5 * (error * pull[lane] + std::log(variance) + kLogTwoPi);
    }
    if (!gradient) continue;

    for (size_t slot = 0; slot < group.entries(); slot += kLanes) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const double coefficient = group.errorForm()[slot + lane];
        partner[slot + lane] = stretch[lane] * coefficient + pull[lane] * group.solvedTargets()[slot + lane];
        byTarget[slot + lane] = -pull[lane] * coefficient;
      }
    }
    sums.noise += group.contract(partner.data(), sums.parameters);
    double total = 0;
    for (const double slope : byTarget) total += slope;
    sums.targets[0] += total;
    for (size_t c = 0; c < structure.inputColumns; ++c) {
      sums.targets[1 + c] +=
          blas::dot(byTarget.size(), byTarget.data(), group.coordinates(c)) - total * origin[c];
    }
  }
  sums.jitter = group.jitter();
}

}  // namespace

Neighborhoods::Neighborhoods(const Vector& rowMajor, const Vector& metric, size_t neighbors, size_t thinning)
    : inputColumns(metric.size()),
      neighbors(neighbors),
      thinning(thinning),
      index(rowMajor, metric),
      inputs(rowMajor.size()),
      lists(termCount() * neighbors) {
  for (size_t position = 0; position < index.count(); ++position) {
    std::copy_n(&rowMajor[index.rowAt(position) * inputColumns], inputColumns,
                &inputs[position * inputColumns]);
  }
  const Strips strips(termCount(), 512);
  parallelFor(strips.count(), [&](size_t strip) {
    PointIndex::Search search(index, neighbors);
    for (size_t term = strips.first(strip); term < strips.first(strip) + strips.length(strip); ++term) {
      search.nearestEarlier(term * thinning, &lists[term * neighbors]);
    }
  });
}

size_t Neighborhoods::bytes() const {
  return index.bytes() + inputs.size() * sizeof(double) + lists.size() * sizeof(int32_t);
}

Evidence vecchiaEvidence(const Kernel& kernel, std::shared_ptr<const Neighborhoods> structure,
                         const Vector& targets, const Vector& noise, EvidenceRequest request,
                         size_t predictionNeighbors) {
  const PointIndex& index = structure->index;
  Vector orderedTargets(index.count());
  Vector orderedNoise(index.count());
  const double* origin = nullptr;
  const Strips rowStrips(index.count(), 65536);
  parallelFor(rowStrips.count(), [&](size_t strip) {
    for (size_t i = rowStrips.first(strip); i < rowStrips.first(strip) + rowStrips.length(strip); ++i) {
      orderedTargets[i] = targets[index.rowAt(i)];
      orderedNoise[i] = noise[index.rowAt(i)];
      if (index.rowAt(i) == 0) origin = &structure->inputs[i * structure->inputColumns];
    }
  });

  const OrderedRows rows{structure->inputs.data(), orderedTargets.data(), orderedNoise.data()};
  const Strips strips = termStrips(*structure);
  std::vector<TermSums> partials(strips.count(), TermSums(kernel));
  parallelFor(strips.count(), [&](size_t strip) {
    const size_t first = strips.first(strip);
    addTerms(kernel, *structure, rows, origin, first, first + strips.length(strip), request.gradient,
             partials[strip]);
  });

  Evidence result;
  if (request.gradient) {
    result.kernelGradient.resize(kernel.parameterCount);
    result.targetGradient.resize(1 + kernel.inputColumns);
    result.noiseGradient.resize(1);
  }
  for (const TermSums& sums : partials) {
    result.logLikelihood += sums.logLikelihood;
    result.jitter = std::max(result.jitter, sums.jitter);
    if (!request.gradient) continue;
    sums.parameters.addTo(result.kernelGradient);
    result.noiseGradient[0] += sums.noise;
    for (size_t i = 0; i < sums.targets.size(); ++i) result.targetGradient[i] += sums.targets[i];
  }
  if (request.posterior) {
    result.posterior =
        std::make_shared<VecchiaPosterior>(kernel, std::move(structure), std::move(orderedTargets),
                                           std::move(orderedNoise), predictionNeighbors);
  }
  return result;
}

}  // namespace covary
