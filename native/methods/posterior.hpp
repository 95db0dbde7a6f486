// What every inference method takes and gives. Means are handled in TypeScript: here the prior mean is zero.
#pragma once

#include <memory>
#include <optional>

#include "backend/backend.hpp"
#include "runtime/error.hpp"
#include "runtime/resource.hpp"

namespace covary {

struct PredictionRequest {
  bool variance = false;
  bool gradients = false;
  bool covariance = false;
  // Only this child of the kernel's root, if that is a sum. The exact, inducing-point and state-space
  // posteriors heed it.
  std::optional<size_t> term;
  // Each variance's root may be off by kSingleTolerance of itself. The exact posterior makes use of that.
  bool quick = false;
};

// Of the latent function. Matrices are row-major, and whatever was not requested is empty.
struct Prediction {
  Prediction(const Points& queries, PredictionRequest request) : mean(queries.count()) {
    const size_t count = queries.count();
    if (request.variance) variance.resize(count);
    if (request.gradients) meanGradient.resize(count * queries.inputColumns());
    if (request.gradients && request.variance) varianceGradient.resize(meanGradient.size());
    if (request.covariance) covariance.resize(count * count);
  }

  // Takes the lower triangle, and puts the variances on its diagonal so that the two agree exactly.
  void setCovariance(View lower) {
    const size_t count = mean.size();
    for (size_t j = 0; j < count; ++j) {
      for (size_t i = j; i < count; ++i) {
        covariance[j * count + i] = covariance[i * count + j] = i == j ? variance[i] : lower(i, j);
      }
    }
  }

  Vector mean;
  Vector variance;
  Vector meanGradient;
  Vector varianceGradient;
  Vector covariance;
  Vector weightSums;  // the mean that targets of 1 would give, from a method that has it at no cost
};

struct Evidence;

class Posterior : public Resource {
 public:
  // A request for the covariance must ask for the variance too.
  [[nodiscard]] virtual Prediction predict(const Points& queries, PredictionRequest request,
                                           const Tables* tables) const = 0;
  [[nodiscard]] virtual size_t inputColumns() const = 0;
  // Rough floating-point operations for each query.
  [[nodiscard]] virtual double queryCost(PredictionRequest request) const = 0;
  // And for the request as a whole.
  [[nodiscard]] virtual double setUpCost(const Points& /*queries*/) const { return 0; }

  // The posterior and targetGradient of other targets at the same rows, from what has been factored already.
  // A method that has this says how many targets it takes.
  [[nodiscard]] virtual Evidence withTargets(const Vector& targets) const;
  [[nodiscard]] virtual size_t targetCount() const { return 0; }
};

struct Observations {
  std::shared_ptr<const Points> inputs;
  Vector targets;  // less the prior mean, and zero-padded
  Vector noise;    // a variance for each row, padded with ones
};

struct EvidenceRequest {
  bool gradient = false;
  bool posterior = false;
  // These two are for the exact, inducing-point and spectrum methods. A posterior stays on its back end.
  const Backend* backend = &cpuBackend();
  Precision precision = Precision::kDouble;
  // These two are for the inducing-point and neighbour methods.
  bool marginals = false;
  bool inputGradient = false;
};

// The log marginal likelihood, or the method's stand-in for it, and its derivatives.
struct Evidence {
  double logLikelihood = 0;
  double jitter = 0;  // added to a diagonal to make it factorable
  Vector kernelGradient;
  Vector targetGradient;
  Vector noiseGradient;
  Vector amplitudeGradient;  // in the log variance of each spectral point
  Vector pointGradient;      // in the method's own points (inducing or spectral points), row-major
  Vector inputGradient;      // in the training inputs, row-major
  Vector precisions;         // the diagonal of the targets' inverse covariance
  Vector missed;             // the prior variance at each row that this covariance leaves out
  Vector targetSums;         // for a method that sums its gradients over the rows: see vecchia.hpp
  Vector noiseSums;
  Vector tableWeights;
  Vector information;
  std::shared_ptr<const Posterior> posterior;
};

inline Evidence Posterior::withTargets(const Vector& /*targets*/) const {
  throw numericalFailure("This posterior cannot take other targets.");
}

constexpr double kLogTwoPi = 1.8378770664093454835606594728112;

}  // namespace covary
