#include "inference/kernel_posterior.hpp"

#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A strip is padded to kLanes queries, so this few are faster one by one.
constexpr size_t kMostLoneQueries = 3;

}  // namespace

Prediction KernelPosterior::predict(const Points& queries, PredictionRequest request,
                                    const Tables* tables) const {
  const Covariance covariance(kernel_, tables);
  Prediction result(queries, request);
  if (queries.count() <= kMostLoneQueries && request.variance && !request.gradients && !request.covariance) {
    for (size_t i = 0; i < queries.count(); ++i) predictOne(covariance, {queries, i}, result);
    return result;
  }
  const size_t rows = padded(queries.count());
  const size_t width = padded(centres_->count());
  const size_t restoredWidth = uncertainty_ ? width : 0;
  // Only a full covariance needs every query's row at once.
  const Matrix allWhitened(request.covariance ? rows : 0, request.covariance ? width : 0);
  const Matrix allRestored(allWhitened.rows, request.covariance ? restoredWidth : 0);

  const Strips strips(rows, stripHeight(rows), 24);
  parallelFor(strips.count(), [&](size_t strip) {
    const PointRun run(queries, strips.first(strip));
    const size_t height = strips.length(strip);
    if (request.gradients) addMeanGradients(covariance, run, height, result);
    if (!request.variance) {
      covariance.expand(*centres_, weights_.data(), run, run.real(height), &result.mean[run.first]);
      return;
    }
    const Matrix whitened(height, width);
    const Matrix restored(height, restoredWidth);
    predictVariances(covariance, run, whitened, restored, result);
    if (request.covariance) {
      allWhitened.rowRange(run.first, height).copyFrom<double>(whitened);
      allRestored.rowRange(run.first, height).copyFrom<double>(restored);
    }
    if (request.gradients) addVarianceGradients(covariance, run, whitened, restored, result);
  });

  if (request.covariance) {
    const Matrix joint(rows, rows);
    fillLowerTriangle(covariance, queries, joint);
    addGramInParallel(-1, allWhitened, joint);
    if (uncertainty_) addGramInParallel(1, allRestored, joint);
    result.setCovariance(joint);
  }
  return result;
}

// The vectors run along the centres here, and not along the queries.
void KernelPosterior::predictOne(const Covariance& covariance, PointRun query, Prediction& result) const {
  const Matrix column(padded(centres_->count()), 1);
  covariance.fill(*centres_, query, column);
  result.mean[query.first] = blas::dot(centres_->count(), column.data, weights_.data());

  alignas(64) double priors[kLanes];
  covariance.fillDiagonal({query.set, 0}, kLanes, priors);
  const auto whitenedSquare = [&](const VectorSolver& solver, const Cholesky& factor) {
    solver.forward(factor.matrix(), column.data);
    return blas::dot(column.rows, column.data, column.data);
  };
  double variance = priors[query.first] - whitenedSquare(factorSolver_, factor_);
  if (uncertainty_) variance += whitenedSquare(uncertaintySolver_, *uncertainty_);
  result.variance[query.first] = variance < 0 ? 0 : variance;
}

void KernelPosterior::predictVariances(const Covariance& covariance, PointRun queries, View whitened,
                                       View restored, Prediction& result) const {
  const size_t count = queries.real(whitened.rows);
  covariance.fill(queries, *centres_, whitened);
  blas::multiplyVector(whitened.rowRange(0, count), blas::Transpose::kNo, weights_.data(), 0,
                       &result.mean[queries.first]);

  Vector variances(whitened.rows);
  factor_.forwardRows(whitened);
  covariance.fillDiagonal(queries, whitened.rows, variances.data());
  routines().addRowProducts(-1, whitened, whitened, variances.data());
  if (uncertainty_) {
    restored.copyFrom(whitened);
    uncertainty_->forwardRows(restored);
    routines().addRowProducts(1, restored, restored, variances.data());
  }
  // Rounding can leave the variance at a noiseless observation just below zero.
  for (size_t i = 0; i < count; ++i) result.variance[queries.first + i] = variances[i] < 0 ? 0 : variances[i];
}

void KernelPosterior::addMeanGradients(const Covariance& covariance, PointRun queries, size_t height,
                                       Prediction& result) const {
  const size_t count = queries.real(height);
  const Matrix weights(height, weights_.size());
  for (size_t j = 0; j < weights.columns; ++j) {
    std::fill(std::fill_n(weights.column(j), count, weights_[j]), weights.column(j) + height, 0);
  }
  const Matrix gradient(height, inputColumns());
  gradient.fill(0);
  covariance.contract(queries, *centres_, weights, {.rowInputs = gradient});
  copyRowsOut(gradient, count, &result.meanGradient[queries.first * inputColumns()]);
}

// ∂variance = ∂k(x, x) − 2·(L⁻ᵀ(v − M⁻ᵀM⁻¹v))ᵀ·∂k. Overwrites both matrices.
void KernelPosterior::addVarianceGradients(const Covariance& covariance, PointRun queries, View whitened,
                                           View restored, Prediction& result) const {
  const size_t height = whitened.rows;
  if (uncertainty_) uncertainty_->backwardRows(restored);
  for (size_t j = 0; j < whitened.columns; ++j) {
    for (size_t i = 0; i < height; ++i)
      whitened(i, j) = 2 * ((uncertainty_ ? restored(i, j) : 0) - whitened(i, j));
  }
  factor_.backwardRows(whitened);

  const Matrix gradient(height, inputColumns());
  gradient.fill(0);
  covariance.contract(queries, *centres_, whitened, {.rowInputs = gradient});
  const Vector bothPointsMove(height, 2);
  covariance.contractDiagonal(queries, height, bothPointsMove.data(), {.rowInputs = gradient});
  copyRowsOut(gradient, queries.real(height), &result.varianceGradient[queries.first * inputColumns()]);
}

double KernelPosterior::queryCost(PredictionRequest request) const {
  const auto size = static_cast<double>(centres_->count());
  const double solves = request.variance ? size * (uncertainty_ ? 2 : 1) : 0;
  return size * (kernel_.cost + solves) * (request.gradients ? 3 : 1);
}

size_t KernelPosterior::bytes() const {
  const size_t factorBytes = factor_.bytes() + VectorSolver::bytes(factor_.matrix().rows);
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

void fillLowerTriangle(const Covariance& covariance, const Points& points, View matrix, size_t firstRow) {
  // By columns, so that each task writes to pages of its own.
  const Strips strips(matrix.columns, matrix.columns <= kLeafSize ? kLeafSize : 64);
  parallelFor(strips.count(), [&](size_t strip) {
    const size_t column = strips.first(strip);
    const size_t row = std::max(column, firstRow);
    covariance.fill({points, row}, {points, column},
                    matrix.block(row, column, matrix.rows - row, strips.length(strip)), Part::kLower);
  });
}

}  // namespace covary
