#include "methods/vecchia/vecchia.hpp"

#include <cmath>
#include <numeric>

#include "linalg/batch.hpp"
#include "linalg/blas.hpp"
#include "methods/vecchia/neighbor_information.hpp"
#include "methods/vecchia/slot_shares.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// The information is estimated from at least this many terms.
constexpr size_t kInformingTerms = 500;
// Shares of the rows are added up after this many strips, which bounds their memory.
constexpr size_t kStripsInWave = 32;

enum Channel : size_t { kByTarget, kByNoise, kPrecision, kByInput };

struct TermSums {
  TermSums(const Kernel& kernel, size_t meanCoefficients)
      : parameters(kernel), targets(1 + kernel.inputColumns), information(kernel, meanCoefficients) {}

  double logLikelihood = 0;
  double jitter = 0;
  double noise = 0;
  ParameterGradient parameters;
  Vector targets;
  NeighborInformation information;
  SlotShares shares;
};

struct Problem {
  const Kernel& kernel;
  const Neighborhoods& structure;
  OrderedRows rows;
  const double* origin;  // the inputs of the first row
  EvidenceRequest request;
  const VecchiaOptions& options;

  [[nodiscard]] bool needsShares() const {
    return options.byRow || request.marginals || request.inputGradient;
  }
};

void writeShares(const Problem& problem, const NeighborGroup& group, const Vector& partner,
                 const Vector& byTarget, size_t term, SlotShares& shares) {
  std::copy(byTarget.begin(), byTarget.end(), shares.of(term, kByTarget));
  double* byNoise = shares.of(term, kByNoise);
  double* precision = shares.of(term, kPrecision);
  for (size_t entry = 0; entry < group.entries(); ++entry) {
    const double coefficient = group.errorForm()[entry];
    byNoise[entry] = group.isFloored(entry) ? 0 : coefficient * partner[entry];
    precision[entry] = coefficient * coefficient / group.variance(entry % kLanes);
  }
  if (problem.request.inputGradient) group.inputGradient(partner.data(), shares.of(term, kByInput));
}

// Σ errorForm·basis over each lane's neighbours and its own point, kLanes to a coefficient of the mean.
Vector meanSlopes(const Neighborhoods& structure, const NeighborGroup& group, size_t firstTerm, size_t lanes,
                  const Vector& basis) {
  const size_t count = structure.index.count();
  Vector slopes(basis.size() / count * kLanes);
  for (size_t lane = 0; lane < lanes; ++lane) {
    const size_t term = firstTerm + lane;
    for (size_t slot = 0; slot <= structure.neighbors; ++slot) {
      const int64_t position = structure.positionIn(term, slot);
      if (position < 0) continue;
      const size_t row = structure.index.rowAt(static_cast<size_t>(position));
      for (size_t k = 0; k * count < basis.size(); ++k)
        slopes[k * kLanes + lane] += group.errorForm()[slot * kLanes + lane] * basis[k * count + row];
    }
  }
  return slopes;
}

// With e the prediction error, d its variance, u its coefficients and a the solved targets, a term is
// −½·(e²/d + log 2πd). Its gradient is ½·(e²/d² − 1/d)·u·uᵀ + (e/d)·u·aᵀ in the covariance and −(e/d)·u in y.
void addTerms(const Problem& problem, size_t firstTerm, size_t endTerm, TermSums& sums) {
  const auto& [kernel, structure, rows, origin, request, options] = problem;
  const Vector& meanBasis = options.meanBasis;
  if (problem.needsShares())
    sums.shares = {structure, firstTerm, endTerm,
                   kByInput + (request.inputGradient ? structure.inputColumns : 0)};
  const size_t informingStride = std::max<size_t>(structure.termCount() / kInformingTerms, 1);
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
    if (!request.gradient && !request.marginals) continue;
    if (!meanBasis.empty() && first / kLanes % informingStride == 0) {
      sums.information.addTerms(group, lanes, meanSlopes(structure, group, first, lanes, meanBasis),
                                real(informingStride));
    }

    for (size_t slot = 0; slot < group.entries(); slot += kLanes) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const double coefficient = group.errorForm()[slot + lane];
        partner[slot + lane] = stretch[lane] * coefficient + pull[lane] * group.solvedTargets()[slot + lane];
        byTarget[slot + lane] = -pull[lane] * coefficient;
      }
    }
    if (problem.needsShares()) writeShares(problem, group, partner, byTarget, first, sums.shares);
    if (!request.gradient) continue;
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

Strips termStrips(const Neighborhoods& structure) {
  const size_t terms = structure.termCount();
  return {terms,
          std::max(400'000 / ((structure.neighbors + 1) * (structure.neighbors + 1)), terms / 4096) + 1};
}

Ordering::Ordering(const Vector& rowMajor, const Vector& metric)
    : index(rowMajor, metric), inputs(rowMajor.size()) {
  const size_t columns = metric.size();
  for (size_t position = 0; position < index.count(); ++position)
    std::copy_n(&rowMajor[index.rowAt(position) * columns], columns, &inputs[position * columns]);
}

const std::vector<uint32_t>& Ordering::coarseToFine() const {
  std::call_once(sorted_, [&] {
    coarseToFine_.resize(index.count());
    std::iota(coarseToFine_.begin(), coarseToFine_.end(), 0);
    std::sort(coarseToFine_.begin(), coarseToFine_.end(),
              [&](uint32_t a, uint32_t b) { return index.rank(a) < index.rank(b); });
  });
  return coarseToFine_;
}

Neighborhoods::Neighborhoods(std::shared_ptr<const Ordering> order, size_t neighbors, size_t thinning)
    : ordering(std::move(order)),
      index(ordering->index),
      inputs(ordering->inputs),
      inputColumns(inputs.size() / index.count()),
      neighbors(neighbors),
      thinning(thinning),
      lists(termCount() * neighbors) {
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

Vector Neighborhoods::ordered(const Vector& byRow, size_t width) const {
  Vector values(byRow.size());
  const Strips strips(byRow.size() / width, 65536);
  parallelFor(strips.count(), [&](size_t strip) {
    for (size_t i = strips.first(strip); i < strips.first(strip) + strips.length(strip); ++i) {
      for (size_t c = 0; c < width; ++c) values[i * width + c] = byRow[index.rowAt(i) * width + c];
    }
  });
  return values;
}

Vector Neighborhoods::unordered(const Vector& byPosition) const {
  Vector values(byPosition.size());
  for (size_t i = 0; i < values.size(); ++i) values[index.rowAt(i)] = byPosition[i];
  return values;
}

Evidence vecchiaEvidence(const Kernel& kernel, std::shared_ptr<const Neighborhoods> structure,
                         const Vector& targets, const Vector& noise, EvidenceRequest request,
                         const VecchiaOptions& options) {
  const size_t count = structure->index.count();
  const size_t columns = structure->inputColumns;
  Vector orderedTargets = structure->ordered(targets);
  Vector orderedNoise = structure->ordered(noise);
  const Vector moved = structure->ordered(options.movedInputs, columns);
  const double* inputs = moved.empty() ? structure->inputs.data() : moved.data();
  size_t firstRow = 0;
  while (structure->index.rowAt(firstRow) != 0) ++firstRow;
  const Problem problem{
      kernel,  *structure, {inputs, orderedTargets.data(), orderedNoise.data()}, inputs + firstRow * columns,
      request, options};

  Evidence result;
  if (request.marginals) result.precisions.resize(count);
  if (request.inputGradient) result.inputGradient.resize(count * columns);
  if (problem.needsShares()) {
    result.targetGradient.resize(count);
    result.noiseGradient.resize(count);
  }
  const Strips strips = termStrips(*structure);
  std::vector<TermSums> partials(strips.count(), TermSums(kernel, options.meanBasis.size() / count));
  const size_t wave = problem.needsShares() ? kStripsInWave : strips.count();
  for (size_t begin = 0; begin < strips.count(); begin += wave) {
    const size_t length = std::min(wave, strips.count() - begin);
    parallelFor(length, [&](size_t offset) {
      const size_t first = strips.first(begin + offset);
      addTerms(problem, first, first + strips.length(begin + offset), partials[begin + offset]);
    });
    for (TermSums& sums : std::span(partials).subspan(begin, length)) {
      sums.shares.addTo(*structure, kByTarget, 1, result.targetGradient);
      sums.shares.addTo(*structure, kByNoise, 1, result.noiseGradient);
      sums.shares.addTo(*structure, kPrecision, 1, result.precisions);
      sums.shares.addTo(*structure, kByInput, columns, result.inputGradient);
      sums.shares = {};
    }
  }

  if (request.gradient) {
    result.kernelGradient.resize(kernel.parameterCount);
    result.targetSums.resize(1 + columns);
    result.noiseSums.resize(1);
  }
  for (const TermSums& sums : partials) {
    result.logLikelihood += sums.logLikelihood;
    result.jitter = std::max(result.jitter, sums.jitter);
    if (!request.gradient) continue;
    sums.parameters.addTo(result.kernelGradient);
    if (!options.meanBasis.empty()) sums.information.addTo(result.information);
    result.noiseSums[0] += sums.noise;
    addVector(sums.targets, result.targetSums);
  }
  if (request.posterior) {
    result.posterior =
        std::make_shared<VecchiaPosterior>(kernel, std::move(structure), std::move(orderedTargets),
                                           std::move(orderedNoise), options.predictionNeighbors);
  }
  return result;
}

}  // namespace covary
