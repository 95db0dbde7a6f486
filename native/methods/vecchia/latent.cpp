#include "methods/vecchia/latent.hpp"

#include <cmath>
#include <numbers>

#include "linalg/blas.hpp"
#include "linalg/lanczos.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr double kTolerance = 1e-6;
constexpr double kInformationTolerance = 1e-4;
constexpr double kDrawTolerance = 0.02;
constexpr Lanes kMinusOnes = {-1, -1, -1, -1, -1, -1, -1, -1};
// The residual that a probe may keep, beside its own length of √n.
constexpr double kProbeResidual = 0.1;

// Many rows average out the probes' error by themselves.
size_t probeBatches(size_t rows) { return rows > 250'000 ? 2 : std::clamp<size_t>(48'000 / rows, 4, 12); }

// s draws give an sd to 1/√(2s) of itself: 3% up to 10,000 rows, and 7% from 50,000 on.
size_t drawBatches(size_t rows) { return std::clamp<size_t>(640'000 / rows, 12, 64); }

// ±1, the same for each point and batch in every evaluation, by SplitMix64's finaliser.
Matrix randomSigns(size_t count, size_t batch) {
  Matrix signs(kLanes, count);
  for (size_t i = 0; i < count; ++i) {
    uint64_t bits = (uint64_t{batch} << 32 | i) * 0x9e3779b97f4a7c15 + 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    for (size_t lane = 0; lane < kLanes; ++lane) signs(lane, i) = (bits >> (56 + lane) & 1) != 0 ? 1 : -1;
  }
  return signs;
}

Matrix copyOf(View batch) {
  Matrix copy(kLanes, batch.columns);
  copy.copyFrom(batch);
  return copy;
}

Matrix laneOf(const Vector& values) {
  Matrix batch = zeroBatch(values.size());
  for (size_t i = 0; i < values.size(); ++i) batch(0, i) = values[i];
  return batch;
}

// With V⁻ᵀ the factor's `colour`, the right-hand sides V⁻¹W·targets.
void whiten(const PosteriorFactor& system, View targets) {
  for (size_t i = 0; i < targets.columns; ++i) {
    for (size_t lane = 0; lane < kLanes; ++lane) targets(lane, i) *= system.precisions[i];
  }
  system.colourTransposed(targets);
}

Lanczos solve(const PosteriorFactor& system, Matrix whitened, double tolerance) {
  return {[&system](View batch) { return system.timesWhitened(batch); }, std::move(whitened), tolerance};
}

// For draws of the factor, the part of the prior's prediction error that their neighbours account for.
Lanes errorsFromNeighbors(const PosteriorFactor& system, View batch, size_t point) {
  alignas(64) Lanes errors{};
  system.prior.forEachNeighbor(point, [&](size_t entry, size_t neighbor) {
    addLanes((1 - system.shrinks[point]) * system.prior.coefficients[entry], batch.column(neighbor),
             errors.data());
  });
  return errors;
}

// Probes z, whose products (A⁻¹V·z)(V⁻ᵀz)ᵀ average to the posterior covariance. In the first batch, the first
// lane belongs to the targets instead, and its `signs` are zero.
struct Probes {
  Matrix signs;               // z
  Matrix drawn;               // V⁻ᵀz
  Matrix steps;               // what conjugate gradients added to z
  Matrix shifts;              // V⁻ᵀ·steps, which is A⁻¹V·z − V⁻ᵀz, or the posterior mean
  double logDeterminant = 0;  // Σ zᵀ·log(V⁻¹A·V⁻ᵀ)·z
};

double probeCount(const std::vector<Probes>& batches) { return real(batches.size() * kLanes - 1); }

Probes solveProbes(const PosteriorFactor& system, const Vector& targets, size_t batch) {
  const size_t count = targets.size();
  Probes probes{.signs = randomSigns(count, batch)};
  Matrix sides = batch == 0 ? laneOf(targets) : zeroBatch(count);
  if (batch == 0) {
    whiten(system, sides);
    probes.signs.rowRange(0, 1).fill(0);
  }
  combineLanes(kOnes, probes.signs, kOnes, sides);
  const double tolerance = batch == 0 ? kTolerance : std::min(1e-3, kProbeResidual / std::sqrt(real(count)));
  const Lanczos lanczos = solve(system, std::move(sides), tolerance);
  for (size_t lane = batch == 0 ? 1 : 0; lane < kLanes; ++lane)
    probes.logDeterminant += lanczos.logForm(lane);

  // Most eigenvalues are 1, where one plain step removes an error that the traces would add up over all
  // points.
  probes.steps = copyOf(lanczos.solutions());
  combineLanes(kMinusOnes, system.timesWhitened(lanczos.solutions()), kOnes, probes.steps);
  combineLanes(kOnes, lanczos.rightSides(), kOnes, probes.steps);
  combineLanes(kMinusOnes, probes.signs, kOnes, probes.steps);
  probes.shifts = copyOf(probes.steps);
  system.colour(probes.shifts);
  probes.drawn = copyOf(probes.signs);
  system.colour(probes.drawn);
  return probes;
}

// A⁻¹b has the posterior's covariance if b = W^½·z + BᵀD^-½·z′, whose own is A.
Matrix drawErrors(const PosteriorFactor& system, size_t batch) {
  const NeighborFactor& prior = system.prior;
  const Matrix ofPrior = randomSigns(prior.count(), 2 * batch);
  Matrix sides = randomSigns(prior.count(), 2 * batch + 1);
  for (size_t i = 0; i < prior.count(); ++i) {
    for (size_t lane = 0; lane < kLanes; ++lane) sides(lane, i) *= std::sqrt(system.precisions[i]);
  }
  for (size_t i = 0; i < prior.count(); ++i) {
    const double scale = 1 / std::sqrt(prior.variances[i]);
    addLanes(scale, ofPrior.column(i), sides.column(i));
    prior.forEachNeighbor(i, [&](size_t entry, size_t neighbor) {
      addLanes(scale * prior.coefficients[entry], ofPrior.column(i), sides.column(neighbor));
    });
  }
  system.colourTransposed(sides);
  // The whitened matrix is near the identity, so the tolerance applies to what that leaves.
  Matrix residuals = system.timesWhitened(sides);
  combineLanes(kOnes, sides, kMinusOnes, residuals);
  combineLanes(kOnes, solve(system, std::move(residuals), kDrawTolerance).solutions(), kOnes, sides);
  system.colour(sides);
  return sides;
}

// The diagonal of (K + noise)⁻¹ = W − W·A⁻¹·W. Products of a point's own sign with what its neighbours pass
// on average to zero, and are left out.
Vector sitePrecisions(const PosteriorFactor& system, const std::vector<Probes>& batches) {
  const double priorVariance = system.prior.nugget / NeighborFactor::kNugget;
  Vector precisions(system.prior.count());
  for (size_t i = 0; i < precisions.size(); ++i) {
    const double sd = system.sds[i];
    double total = 0;
    for (const Probes& probes : batches) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const double passed = probes.drawn(lane, i) - sd * probes.signs(lane, i);
        total += passed * passed + probes.shifts(lane, i) * probes.drawn(lane, i);
      }
    }
    const double own = system.precisions[i];
    const double variance = std::max(sd * sd + total / probeCount(batches), 0.1 * sd * sd);
    // Other rows can only add to what the row says by itself.
    precisions[i] = std::max(own * (1 - own * variance), own / (1 + own * priorVariance));
  }
  return precisions;
}

// The gradient is the posterior's expectation of that of the prior's terms, −½·(e²/d + log d). For one point
// this returns E[e²] − d, and writes E[e·f] for each neighbour, kLanes apart.
double errorMoments(const PosteriorFactor& system, const std::vector<Probes>& batches, size_t point,
                    double* withNeighbors) {
  const NeighborFactor& prior = system.prior;
  const size_t firstEntry = point * prior.structure->neighbors;
  const auto addProducts = [&](const Lanes& errors, View batch) {
    prior.forEachNeighbor(point, [&](size_t entry, size_t neighbor) {
      double total = 0;
      for (size_t lane = 0; lane < kLanes; ++lane) total += errors[lane] * batch(lane, neighbor);
      withNeighbors[(entry - firstEntry) * kLanes] += total;
    });
  };
  double excess = (system.shrinks[point] - 1) * prior.variances[point];
  const double sd = system.sds[point];
  for (const Probes& probes : batches) {
    const Lanes drawn = errorsFromNeighbors(system, probes.drawn, point);
    Lanes errors = errorsFromNeighbors(system, probes.shifts, point);
    addLanes(sd, probes.steps.column(point), errors.data());
    if (&probes == batches.data()) {
      addProducts({errors[0]}, probes.shifts);
      excess += errors[0] * errors[0];
    }
    for (size_t lane = 0; lane < kLanes; ++lane) {
      excess += errors[lane] * sd * probes.signs(lane, point) / probeCount(batches);
      errors[lane] = (errors[lane] + drawn[lane]) / probeCount(batches);
      excess += errors[lane] * drawn[lane];
    }
    addProducts(errors, probes.drawn);
  }
  return excess;
}

// As in vecchia.cpp, with those expectations for the targets.
Vector kernelGradient(const PosteriorFactor& system, const std::vector<Probes>& batches) {
  const NeighborFactor& prior = system.prior;
  const Neighborhoods& structure = *prior.structure;
  const Vector nuggets(prior.count(), prior.nugget);
  const Strips strips = termStrips(structure);
  std::vector<ParameterGradient> partials(strips.count(), ParameterGradient(prior.kernel));
  parallelFor(strips.count(), [&](size_t strip) {
    NeighborGroup group(prior.kernel, structure.neighbors,
                        {structure.inputs.data(), nuggets.data(), nuggets.data()});
    Vector partner(group.entries());
    const size_t end = strips.first(strip) + strips.length(strip);
    for (size_t first = strips.first(strip); first < end; first += kLanes) {
      Lanes stretch{};
      Lanes pull{};
      std::fill(partner.begin(), partner.end(), 0);
      for (size_t lane = 0; lane < std::min(kLanes, end - first); ++lane) {
        pull[lane] = 1 / prior.variances[first + lane];
        stretch[lane] =
            0.5 * pull[lane] * pull[lane] * errorMoments(system, batches, first + lane, &partner[lane]);
      }
      conditionTerms(group, structure, first, end, prior.nugget, partner.data());
      for (size_t entry = 0; entry < partner.size(); ++entry) {
        partner[entry] = stretch[entry % kLanes] * group.errorForm()[entry] +
                         pull[entry % kLanes] * group.solvedTargets()[entry];
      }
      group.contract(partner.data(), partials[strip]);
    }
  });
  Vector gradient(prior.kernel.parameterCount);
  for (const ParameterGradient& partial : partials) partial.addTo(gradient);
  return gradient;
}

Matrix timesCovariance(const NeighborFactor& prior, const Vector& values) {
  Matrix batch = laneOf(values);
  const PosteriorFactor root(prior, Vector(prior.count()));
  root.colourTransposed(batch);
  root.colour(batch);
  return batch;
}

// The directions ∂K·α come from differences of the prior's factor, which is accurate enough for a Hessian.
Vector averageInformation(const PosteriorFactor& system, Vector alpha, const LatentOptions& options) {
  const NeighborFactor& prior = system.prior;
  const size_t count = prior.count();
  for (double& value : alpha) value /= std::numbers::sqrt2;
  const Matrix base = timesCovariance(prior, alpha);
  // The sites' variances have no parameter, so the row for the noise stays empty, like those of unused
  // parameters.
  const size_t size = options.nudged.size() + 1 + options.meanBasis.size() / count;
  std::vector<size_t> places;
  std::vector<Vector> directions;
  for (size_t p = 0; p < size; ++p) {
    if (p > options.nudged.size()) {
      const double* column = &options.meanBasis[(p - options.nudged.size() - 1) * count];
      directions.push_back(prior.structure->ordered({column, column + count}));
    } else if (p < options.nudged.size() && options.steps[p] != 0) {
      const Matrix moved = timesCovariance({options.nudged[p], prior.structure, prior.nugget}, alpha);
      Vector& direction = directions.emplace_back(count);
      for (size_t i = 0; i < count; ++i) direction[i] = (moved(0, i) - base(0, i)) / options.steps[p];
    } else {
      continue;
    }
    places.push_back(p);
  }

  Vector information(size * size);
  std::vector<Vector> solved(directions.size(), Vector(count));
  parallelFor(divideUp(directions.size(), kLanes), [&](size_t index) {
    const size_t lanes = std::min(kLanes, directions.size() - index * kLanes);
    Matrix batch = zeroBatch(count);
    for (size_t i = 0; i < count; ++i) {
      for (size_t lane = 0; lane < lanes; ++lane) batch(lane, i) = directions[index * kLanes + lane][i];
    }
    whiten(system, batch);
    const Matrix fitted = copyOf(solve(system, std::move(batch), kInformationTolerance).solutions());
    system.colour(fitted);
    for (size_t i = 0; i < count; ++i) {
      for (size_t lane = 0, a = index * kLanes; lane < lanes; ++lane, ++a)
        solved[a][i] = system.precisions[i] * (directions[a][i] - fitted(lane, i));
    }
  });
  for (size_t a = 0; a < places.size(); ++a) {
    for (size_t b = 0; b < places.size(); ++b) {
      const double half = 0.5 * blas::dot(count, directions[a].data(), solved[b].data());
      information[places[a] * size + places[b]] += half;
      information[places[b] * size + places[a]] += half;
    }
  }
  return information;
}

class LatentPosterior final : public VecchiaPosterior {
 public:
  LatentPosterior(std::shared_ptr<const NeighborFactor> prior, Vector noise, Vector mean, size_t neighbors,
                  std::vector<Matrix> draws)
      : VecchiaPosterior(prior->kernel, prior->structure, std::move(mean),
                         Vector(prior->count(), prior->nugget), neighbors, std::move(draws)),
        prior_(std::move(prior)),
        siteNoise_(std::move(noise)) {}

  [[nodiscard]] Evidence withTargets(const Vector& targets) const override {
    return latentEvidence(prior_, targets, siteNoise_, {.posterior = true},
                          {.predictionNeighbors = neighbors(), .meanOnly = true});
  }

 private:
  std::shared_ptr<const NeighborFactor> prior_;
  Vector siteNoise_;
};

}  // namespace

Evidence latentEvidence(const std::shared_ptr<const NeighborFactor>& prior, const Vector& targets,
                        const Vector& noise, EvidenceRequest request, const LatentOptions& options) {
  const Neighborhoods& structure = *prior->structure;
  const size_t count = prior->count();
  const Vector ownTargets = structure.ordered(targets);
  Vector precisions = structure.ordered(noise);
  for (double& value : precisions) value = 1 / value;
  const PosteriorFactor system(*prior, std::move(precisions));
  std::vector<Probes> batches(options.meanOnly ? 1 : probeBatches(count));
  parallelFor(batches.size(), [&](size_t batch) { batches[batch] = solveProbes(system, ownTargets, batch); });

  // The misfit is (t − ν)ᵀW(t − ν) + νᵀQν at the mean ν, a form whose error is of second order in that of ν.
  Vector mean(count);
  Vector alpha(count);
  double total = system.logDeterminantGain();
  for (const Probes& probes : batches) total += probes.logDeterminant / probeCount(batches);
  for (size_t i = 0; i < count; ++i) {
    mean[i] = batches[0].shifts(0, i);
    alpha[i] = system.precisions[i] * (ownTargets[i] - mean[i]);
    double error = mean[i];
    prior->forEachNeighbor(i, [&](size_t entry, size_t neighbor) {
      error += prior->coefficients[entry] * batches[0].shifts(0, neighbor);
    });
    total += alpha[i] * (ownTargets[i] - mean[i]) + error * error / prior->variances[i] + kLogTwoPi -
             std::log(system.precisions[i]);
  }
  Evidence result{.logLikelihood = -0.5 * total, .targetGradient = structure.unordered(alpha)};
  for (double& slope : result.targetGradient) slope = -slope;

  if (request.marginals) result.precisions = structure.unordered(sitePrecisions(system, batches));
  if (request.gradient) result.kernelGradient = kernelGradient(system, batches);
  batches.clear();
  if (request.gradient && !options.nudged.empty())
    result.information = averageInformation(system, alpha, options);
  if (request.posterior) {
    std::vector<Matrix> draws(options.meanOnly ? 0 : drawBatches(count));
    parallelFor(draws.size(), [&](size_t batch) { draws[batch] = drawErrors(system, batch); });
    result.posterior = std::make_shared<LatentPosterior>(prior, noise, std::move(mean),
                                                         options.predictionNeighbors, std::move(draws));
  }
  return result;
}

}  // namespace covary
