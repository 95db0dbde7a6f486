#include "methods/grid/grid.hpp"

#include <cmath>
#include <numeric>
#include <random>

#include "methods/grid/grid_posterior.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// The likelihood's error goes as the square of this, and the gradient's in proportion.
constexpr double kTrainingTolerance = 1e-5;
// Of the prior variance. With less noise, the rounding errors of the transforms would stall the solves.
constexpr double kLeastNoise = 1e-9;

// The targets take lane 0 of batch 0, and the probes the lanes after it.
struct BatchResult {
  Vector logForms;
  size_t iterations = 0;
  GridSlopes slopes;
  Vector weights;     // C⁻¹·y
  double misfit = 0;  // yᵀ·C⁻¹·y
};

Matrix firstLaneOf(const Vector& values) {
  Matrix batch = zeroBatch(values.size());
  for (size_t i = 0; i < values.size(); ++i) batch(0, i) = values[i];
  return batch;
}

Matrix randomSigns(size_t length, size_t lanes, uint64_t seed) {
  std::mt19937_64 random(seed);
  Matrix batch = zeroBatch(length);
  for (size_t i = 0; i < length; ++i) {
    const uint64_t bits = random();
    for (size_t lane = 0; lane < lanes; ++lane) batch(lane, i) = (bits >> lane & 1) != 0 ? 1 : -1;
  }
  return batch;
}

BatchResult solveBatch(const GridSystem& system, const Vector& targets, size_t index, size_t probes,
                       EvidenceRequest request) {
  const size_t count = targets.size();
  const size_t lanes = std::min(kLanes, probes + 1 - index * kLanes);
  const size_t firstProbe = index == 0 ? 1 : 0;
  Matrix rightSides = randomSigns(count, lanes, system.layout().seed + ((index + 1) << 32));
  if (index == 0) rightSides.rowRange(0, 1).copyFrom<double>(system.whiten(firstLaneOf(targets)));
  const double tolerance = request.posterior && index == 0 ? GridPosterior::kTolerance : kTrainingTolerance;
  const Lanczos run = system.solve(std::move(rightSides), tolerance, request.gradient);

  BatchResult result{.iterations = run.iterations()};
  for (size_t lane = firstProbe; lane < lanes; ++lane) result.logForms.push_back(run.logForm(lane));
  if (index == 0) {
    result.misfit = run.inverseForm(0);
    const Matrix weights = system.restore(run.solutions());
    for (size_t i = 0; i < count; ++i) result.weights.push_back(weights(0, i));
  }
  if (request.gradient) {
    result.slopes = system.zeroSlopes();
    for (const Matrix& term : run.logDerivative(firstProbe))
      system.addWhitenedFormSlopes(1 / real(probes), term, result.slopes);
    if (index == 0) system.addFormSlopes(-1, firstLaneOf(result.weights), result.slopes);
  }
  return result;
}

// The slopes are those of −2·log p. Jitter tops up the quietest row, and so moves with it and the kernel.
void finishGradient(const Kernel& kernel, const GridSystem& system, GridSlopes& slopes, size_t quietest,
                    Evidence& evidence) {
  Vector lags = system.finishSlopes(slopes);
  const double total = std::accumulate(slopes.noise.begin(), slopes.noise.end(), 0.0);
  const bool jittered = evidence.jitter > 0;
  if (jittered) lags[system.kernel()->zeroLag()] += kLeastNoise * total;
  evidence.kernelGradient = system.kernel()->gradient(kernel, std::move(lags), jittered ? 0 : total);
  for (double& slope : evidence.kernelGradient) slope *= -0.5;
  evidence.noiseGradient.resize(slopes.noise.size());
  for (size_t i = 0; i < slopes.noise.size(); ++i)
    evidence.noiseGradient[system.layout().rows[i]] = -0.5 * slopes.noise[i];
  if (jittered) evidence.noiseGradient[quietest] += 0.5 * total;
}

}  // namespace

GridEvidence gridEvidence(const Kernel& kernel, const std::shared_ptr<const GridLayout>& layout,
                          const Vector& targets, const Vector& noise, size_t probes,
                          EvidenceRequest request) {
  const size_t count = layout->count();
  const auto onGrid = std::make_shared<const GridKernel>(kernel, layout->axes, layout->box);
  const auto quietest = static_cast<size_t>(std::ranges::min_element(noise) - noise.begin());
  GridEvidence result{.priorVariance = onGrid->variance()};
  Evidence& evidence = result.evidence;
  evidence.jitter =
      std::max(0.0, kLeastNoise * onGrid->variance() - onGrid->whiteVariance() - noise[quietest]);
  Vector ownTargets;
  Vector ownNoise;
  for (const uint32_t row : layout->rows) {
    ownTargets.push_back(targets[row]);
    ownNoise.push_back(noise[row] + onGrid->whiteVariance() + evidence.jitter);
  }
  const auto system = std::make_shared<const GridSystem>(layout, onGrid, std::move(ownNoise));

  std::vector<BatchResult> batches(divideUp(probes + 1, kLanes));
  parallelFor(batches.size(), [&](size_t index) {
    batches[index] = solveBatch(*system, ownTargets, index, probes, request);
  });
  BatchResult& all = batches[0];
  for (const BatchResult& batch : std::span(batches).subspan(1)) {
    all.logForms.insert(all.logForms.end(), batch.logForms.begin(), batch.logForms.end());
    all.iterations = std::max(all.iterations, batch.iterations);
    addVector(batch.slopes.power, all.slopes.power);
    addVector(batch.slopes.noise, all.slopes.noise);
    addVector(batch.slopes.factor, all.slopes.factor);
  }
  batches.resize(1);

  const auto samples = real(probes);
  const double trace = std::accumulate(all.logForms.begin(), all.logForms.end(), 0.0) / samples;
  double squares = 0;
  for (const double form : all.logForms) squares += (form - trace) * (form - trace);
  result.standardError = 0.5 * std::sqrt(squares / (samples * (samples - 1)));
  result.iterations = all.iterations;
  evidence.logLikelihood =
      -0.5 * (all.misfit + system->preconditionerLogDeterminant() + trace + real(count) * kLogTwoPi);
  evidence.targetGradient.resize(count);
  for (size_t i = 0; i < count; ++i) evidence.targetGradient[layout->rows[i]] = -all.weights[i];

  if (request.gradient) finishGradient(kernel, *system, all.slopes, quietest, evidence);
  if (request.posterior) {
    const auto posterior = std::make_shared<GridPosterior>(kernel, system, firstLaneOf(all.weights));
    result.sdExcess = posterior->sdExcess();
    result.interpolationVariance = posterior->interpolationVariance();
    evidence.posterior = posterior;
  }
  return result;
}

}  // namespace covary
