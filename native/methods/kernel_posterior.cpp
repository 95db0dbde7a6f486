#include "methods/kernel_posterior.hpp"

#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A strip is padded to kLanes queries, so this few are faster one by one.
constexpr size_t kMostLoneQueries = 3;
// Whole panels on every instruction set.
constexpr size_t kSingleStrip = 48;

// None if the first queries show that floats are too coarse, and would only be tried in vain.
std::optional<SingleSolver> singleSolverFor(const CovarianceBlocks& covariance, const Points& centres,
                                            const Factor& factor, const Points& queries) {
  if (!SingleSolver::pays(centres.count(), queries.count())) return std::nullopt;
  SingleSolver solver(factor.matrix(), centres.count());
  const Matrix first(kLanes, padded(centres.count()));
  Vector variances(kLanes);
  covariance.fill(queries, centres, first);
  covariance.fillDiagonal(queries, kLanes, variances.data());
  if (!solver.subtractSquares(first, kLanes, variances.data())) return std::nullopt;
  return solver;
}

}  // namespace

Prediction KernelPosterior::predict(const Points& queries, PredictionRequest request,
                                    const Tables* tables) const {
  // One summand has the same formulas, with its own k(centres, x) and k(x, x).
  std::optional<Kernel> summand;
  if (request.term && kernel_.root.type == KernelType::kSum) {
    require(*request.term < kernel_.root.children.size(), "The kernel has no such term.");
    summand.emplace(kernel_).root = kernel_.root.children[*request.term];
  }
  const auto blocks = backend_.covariance(summand ? *summand : kernel_, tables);
  const CovarianceBlocks& covariance = *blocks;
  Prediction result(queries, request);
  if (backend_.isHost() && queries.count() <= kMostLoneQueries && request.variance && !request.gradients &&
      !request.covariance) {
    for (size_t i = 0; i < queries.count(); ++i) predictOne(covariance, {queries, i}, result);
    return result;
  }
  const size_t rows = padded(queries.count());
  const size_t width = padded(centres_->count());
  const size_t restoredWidth = uncertainty_ ? width : 0;
  // Only a full covariance needs every query's row at once.
  const Buffer allWhitened = backend_.matrix(request.covariance ? rows : 0, request.covariance ? width : 0);
  const Buffer allRestored = backend_.matrix(allWhitened.rows, request.covariance ? restoredWidth : 0);

  const bool mayRound = request.quick && request.variance && !request.gradients && !request.covariance &&
                        backend_.isHost() && !uncertainty_;
  const auto single = mayRound ? singleSolverFor(covariance, *centres_, *factor_, queries) : std::nullopt;
  const RowSolver whiten = factor_->forwardSolver(request.variance && !single ? rows : 0, Precision::kDouble);
  const Strips strips(rows, single ? kSingleStrip : backend_.taskRows(stripHeight(rows), width),
                      single ? kSingleStrip : 24);
  backend_.forEach(strips.count(), [&](size_t strip) {
    const PointRun run(queries, strips.first(strip));
    const size_t height = strips.length(strip);
    if (request.gradients) addMeanGradients(covariance, run, height, result);
    if (!request.variance) {
      covariance.expand(*centres_, weights_.data(), run, run.real(height), &result.mean[run.first]);
      return;
    }
    const Buffer whitened = backend_.matrix(height, width);
    const Buffer restored = backend_.matrix(height, restoredWidth);
    predictVariances(covariance, whiten, single, run, whitened, restored, result);
    if (request.covariance) {
      backend_.copy(whitened, allWhitened.rowRange(run.first, height));
      backend_.copy(restored, allRestored.rowRange(run.first, height));
    }
    if (request.gradients) addVarianceGradients(covariance, run, whitened, restored, result);
  });

  if (request.covariance) {
    const Buffer joint = backend_.matrix(rows, rows);
    fillLowerTriangle(covariance, queries, joint, 0, backend_);
    backend_.addGram(-1, allWhitened, joint);
    if (uncertainty_) backend_.addGram(1, allRestored, joint);
    result.setCovariance(backend_.toHost(joint));
  }
  return result;
}

// For the CPU. The vectors run along the centres here, and not along the queries.
void KernelPosterior::predictOne(const CovarianceBlocks& covariance, PointRun query,
                                 Prediction& result) const {
  const Matrix column(padded(centres_->count()), 1);
  covariance.fill(*centres_, query, column);
  result.mean[query.first] = blas::dot(centres_->count(), column.data, weights_.data());

  alignas(64) double priors[kLanes];
  covariance.fillDiagonal({query.set, 0}, kLanes, priors);
  const auto whitenedSquare = [&](const VectorSolver& solver, const Factor& factor) {
    solver.forward(factor.matrix(), column.data);
    return blas::dot(column.rows, column.data, column.data);
  };
  double variance = priors[query.first] - whitenedSquare(factorSolver_, *factor_);
  if (uncertainty_) variance += whitenedSquare(uncertaintySolver_, *uncertainty_);
  result.variance[query.first] = variance < 0 ? 0 : variance;
}

void KernelPosterior::predictVariances(const CovarianceBlocks& covariance, const RowSolver& whiten,
                                       const std::optional<SingleSolver>& single, PointRun queries,
                                       View whitened, View restored, Prediction& result) const {
  const size_t count = queries.real(whitened.rows);
  covariance.fill(queries, *centres_, whitened);
  backend_.multiplyVector(whitened.rowRange(0, count), blas::Transpose::kNo, weights_.data(), 0,
                          &result.mean[queries.first]);

  Vector variances(whitened.rows);
  covariance.fillDiagonal(queries, whitened.rows, variances.data());
  if (!single || !single->subtractSquares(whitened, count, variances.data())) {
    whiten(whitened);
    backend_.addRowProducts(-1, whitened, whitened, variances.data());
  }
  if (uncertainty_) {
    backend_.copy(whitened, restored);
    uncertainty_->forwardRows(restored);
    backend_.addRowProducts(1, restored, restored, variances.data());
  }
  // Rounding can leave the variance at a noiseless observation just below zero.
  for (size_t i = 0; i < count; ++i) result.variance[queries.first + i] = variances[i] < 0 ? 0 : variances[i];
}

void KernelPosterior::addMeanGradients(const CovarianceBlocks& covariance, PointRun queries, size_t height,
                                       Prediction& result) const {
  const size_t count = queries.real(height);
  const Buffer weights = backend_.matrix(height, weights_.size());
  Vector isReal(height);
  std::fill_n(isReal.begin(), count, 1);
  backend_.setOuter(weights, isReal.data(), weights_.data());
  const Matrix gradient(height, inputColumns());
  gradient.fill(0);
  covariance.contract(queries, *centres_, weights, {.rowInputs = gradient});
  copyRowsOut(gradient, count, &result.meanGradient[queries.first * inputColumns()]);
}

// ∂variance = ∂k(x, x) − 2·(L⁻ᵀ(v − M⁻ᵀM⁻¹v))ᵀ·∂k. Overwrites both matrices.
void KernelPosterior::addVarianceGradients(const CovarianceBlocks& covariance, PointRun queries,
                                           View whitened, View restored, Prediction& result) const {
  const size_t height = whitened.rows;
  const Vector twos(height, 2);
  const Vector minusTwos(height, -2);
  if (uncertainty_) {
    uncertainty_->backwardRows(restored);
    backend_.combineRows(whitened, minusTwos.data(), restored, twos.data());
  } else {
    backend_.scale(whitened, minusTwos.data(), nullptr);
  }
  factor_->backwardRows(whitened);

  const Matrix gradient(height, inputColumns());
  gradient.fill(0);
  covariance.contract(queries, *centres_, whitened, {.rowInputs = gradient});
  // Both points of k(x, x) move.
  covariance.contractDiagonal(queries, height, twos.data(), {.rowInputs = gradient});
  copyRowsOut(gradient, queries.real(height), &result.varianceGradient[queries.first * inputColumns()]);
}

double KernelPosterior::queryCost(PredictionRequest request) const {
  const auto size = static_cast<double>(centres_->count());
  const double solves = request.variance ? size * (uncertainty_ ? 2 : 1) : 0;
  return size * (kernel_.cost + solves) * (request.gradients ? 3 : 1) + backend_.waitingCost();
}

size_t KernelPosterior::bytes() const {
  const size_t factorBytes = factor_->bytes() + VectorSolver::bytes(factor_->matrix().rows);
  return centres_->bytes() + factorBytes * (uncertainty_ ? 2 : 1);
}

Matrix covarianceMatrix(const Covariance& covariance, const Points& rows, const Points& columns) {
  Matrix matrix(padded(rows.count()), padded(columns.count()));
  const Strips strips(matrix.rows, kLongestSegment);
  parallelFor(strips.count(), [&](size_t strip) {
    covariance.fill({rows, strips.first(strip)}, columns,
                    matrix.rowRange(strips.first(strip), strips.length(strip)));
  });
  return matrix;
}

void fillLowerTriangle(const CovarianceBlocks& covariance, const Points& points, View matrix, size_t firstRow,
                       const Backend& backend) {
  // By columns, so that each task writes to pages of its own.
  const Strips strips(matrix.columns,
                      backend.taskRows(matrix.columns <= kLeafSize ? kLeafSize : 64, matrix.rows));
  backend.forEach(strips.count(), [&](size_t strip) {
    const size_t column = strips.first(strip);
    const size_t row = std::max(column, firstRow);
    covariance.fill({points, row}, {points, column},
                    matrix.block(row, column, matrix.rows - row, strips.length(strip)), Part::kLower);
  });
}

}  // namespace covary
