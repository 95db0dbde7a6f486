#include "binding/operations.hpp"

#include "linalg/blas.hpp"
#include "methods/exact/exact.hpp"
#include "methods/exact/information.hpp"

namespace covary::operations {
namespace {

View squareView(Vector& values, size_t size) { return {values.data(), size, size, size}; }

}  // namespace

void addEvidence(Reply& reply, Evidence evidence) {
  reply.add("logLikelihood", evidence.logLikelihood)
      .add("jitter", evidence.jitter)
      .add("kernelGradient", std::move(evidence.kernelGradient))
      .add("targetGradient", std::move(evidence.targetGradient))
      .add("noiseGradient", std::move(evidence.noiseGradient))
      .add("amplitudeGradient", std::move(evidence.amplitudeGradient))
      .add("pointGradient", std::move(evidence.pointGradient))
      .add("inputGradient", std::move(evidence.inputGradient))
      .add("precisions", std::move(evidence.precisions))
      .add("missed", std::move(evidence.missed))
      .add("targetSums", std::move(evidence.targetSums))
      .add("noiseSums", std::move(evidence.noiseSums))
      .add("tableWeights", std::move(evidence.tableWeights))
      .add("information", std::move(evidence.information))
      .add("posterior", std::move(evidence.posterior));
}

Work kernelMatrix(const Request& request) {
  const size_t inputColumns = request.size("columns", 1);
  const auto rows = request.points("inputs", inputColumns);
  const auto others = request.has("others") ? request.points("others", inputColumns) : rows;
  Kernel kernel = request.kernel(inputColumns);
  const auto tables = request.tables(*rows, others == rows ? 0 : others->count());
  const double cost = real(rows->count()) * real(others->count()) * kernel.cost;
  return {cost, [=, kernel = std::move(kernel)](Reply& reply) {
            const Matrix matrix = covarianceMatrix(Covariance(kernel, tables.get()), *rows, *others);
            Vector rowMajor(rows->count() * others->count());
            copyRowsOut(matrix.columnRange(0, others->count()), rows->count(), rowMajor.data());
            reply.add("matrix", std::move(rowMajor));
          }};
}

Work holdPoints(const Request& request) {
  const auto points = request.points("inputs", request.size("columns", 1));
  return {0, [=](Reply& reply) { reply.add("points", points); }};
}

Work exactEvidence(const Request& request) {
  const size_t inputColumns = request.size("columns", 1);
  Observations data = request.observations(request.heldPoints("inputs", inputColumns));
  Kernel kernel = request.kernel(inputColumns);
  const EvidenceRequest wanted = request.evidenceRequest();
  const bool inputGradient = request.flag("inputGradient");
  const auto tables = request.tables(*data.inputs, 0);
  const auto earlier = request.has("earlier") ? request.resource<ExactPosterior>("earlier") : nullptr;
  require(!earlier || earlier->factor().size() < data.inputs->count(), "An update must add a row.");
  require(!earlier || &earlier->backend() == wanted.backend, "An update must stay on its device.");

  const bool informs = request.has("meanBasis");
  const Vector basis = informs ? request.numbers("meanBasis") : Vector();
  require(basis.size() % data.inputs->count() == 0, "The mean's basis must have a value for each row.");

  const double count = real(data.inputs->count());
  const double cost = count * count * (count / 3 + kernel.cost / 2) * (wanted.gradient ? 3 : 1);
  return {cost + wanted.backend->waitingCost(),
          [=, kernel = std::move(kernel), data = std::move(data)](Reply& reply) {
            Evidence evidence = covary::exactEvidence(
                kernel, data,
                {wanted.gradient, wanted.posterior || informs, wanted.backend, wanted.precision},
                {inputGradient, earlier.get(), tables.get()});
            if (informs) {
              const auto& posterior = dynamic_cast<const KernelPosterior&>(*evidence.posterior);
              evidence.information = averageInformation(posterior, kernel, *data.inputs, basis);
            }
            if (!wanted.posterior) evidence.posterior.reset();
            addEvidence(reply, std::move(evidence));
          }};
}

Work precisions(const Request& request) {
  const auto posterior = request.resource<ExactPosterior>("posterior");
  const double count = real(posterior->factor().size());
  return {count * count * count / 3 + posterior->backend().waitingCost(),
          [=](Reply& reply) { reply.add("precisions", posterior->precisions()); }};
}

Work withTargets(const Request& request) {
  const auto posterior = request.resource<Posterior>("posterior");
  require(posterior->targetCount() > 0, "This posterior cannot take other targets.");
  return {real(posterior->targetCount()) * posterior->queryCost({}),
          [=, targets = request.numbers("targets", posterior->targetCount())](Reply& reply) {
            addEvidence(reply, posterior->withTargets(targets));
          }};
}

Work predict(const Request& request) {
  const auto posterior = request.resource<Posterior>("posterior");
  const auto queries = request.points("queries", posterior->inputColumns());
  const bool covariance = request.flag("covariance");
  PredictionRequest wanted{covariance || request.flag("variance"), request.flag("gradients"), covariance};
  wanted.quick = request.flag("quick");
  if (request.has("term")) wanted.term = request.size("term", 0);
  const auto* dense = dynamic_cast<const KernelPosterior*>(posterior.get());
  const auto tables = dense == nullptr ? nullptr : request.tables(*queries, dense->factor().size());

  const double count = real(padded(queries->count()));
  const double cost = count * (posterior->queryCost(wanted) + (covariance ? count * 1000 : 0));
  return {cost + posterior->setUpCost(*queries), [=](Reply& reply) {
            Prediction prediction = posterior->predict(*queries, wanted, tables.get());
            reply.add("mean", std::move(prediction.mean))
                .add("variance", std::move(prediction.variance))
                .add("meanGradient", std::move(prediction.meanGradient))
                .add("varianceGradient", std::move(prediction.varianceGradient))
                .add("covariance", std::move(prediction.covariance))
                .add("weightSums", std::move(prediction.weightSums));
          }};
}

Work predictPoint(const Request& request) {
  const auto posterior = request.resource<Posterior>("posterior");
  const auto query = request.points("query", posterior->inputColumns());
  const PredictionRequest wanted{.variance = request.flag("variance")};
  return {real(padded(query->count())) * posterior->queryCost(wanted) + posterior->setUpCost(*query),
          [=](Reply& reply) {
            const Prediction prediction = posterior->predict(*query, wanted, nullptr);
            reply.add("mean", prediction.mean[0]);
            if (wanted.variance) reply.add("variance", prediction.variance[0]);
          }};
}

Work correlate(const Request& request) {
  const size_t size = request.size("size", 1);
  const size_t count = request.size("count", 1);
  const double cost = real(size) * real(size) * (real(size) + 2 * real(count));
  return {cost, [=, covariance = request.numbers("covariance", size * size),
                 normals = request.numbers("normals", size * count)](Reply& reply) mutable {
            const View root = squareView(covariance, size);
            blas::semidefiniteRoot(root);
            Vector draws(normals.size());
            blas::multiply<double>(1, root, blas::Transpose::kNo, {normals.data(), size, count, size},
                                   blas::Transpose::kNo, 0, {draws.data(), size, count, size});
            reply.add("draws", std::move(draws));
          }};
}

Work eigen(const Request& request) {
  const size_t size = request.size("size", 1);
  return {30 * real(size) * real(size) * real(size),
          [=, matrix = request.numbers("matrix", size * size)](Reply& reply) mutable {
            reply.add("values", blas::eigenDecompose(squareView(matrix, size)));
            reply.add("vectors", std::move(matrix));
          }};
}

}  // namespace covary::operations
