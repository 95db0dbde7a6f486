#pragma once

#include "linalg/single_solver.hpp"
#include "linalg/vector_solver.hpp"
#include "methods/posterior.hpp"

namespace covary {

// The posterior of the exact and the inducing-point models. With k = k(centres, x) and v = L⁻¹k,
//   mean = kᵀ·weights,   variance = k(x, x) − |v|² + |M⁻¹v|²,
// where L is `factor` and M is `uncertainty`. The exact model has no M.
class KernelPosterior : public Posterior {
 public:
  KernelPosterior(const Backend& backend, Kernel kernel, std::shared_ptr<const Points> centres,
                  Vector weights, std::shared_ptr<const Factor> factor,
                  std::shared_ptr<const Factor> uncertainty = nullptr)
      : backend_(backend),
        kernel_(std::move(kernel)),
        centres_(std::move(centres)),
        weights_(std::move(weights)),
        factor_(std::move(factor)),
        uncertainty_(std::move(uncertainty)) {}

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* tables) const override;
  [[nodiscard]] size_t inputColumns() const override { return centres_->inputColumns(); }
  [[nodiscard]] double queryCost(PredictionRequest request) const override;
  [[nodiscard]] size_t bytes() const override;

  [[nodiscard]] const Backend& backend() const { return backend_; }
  [[nodiscard]] const Factor& factor() const { return *factor_; }
  [[nodiscard]] const Vector& weights() const { return weights_; }

 protected:
  // Another mean, with the same variances.
  [[nodiscard]] std::shared_ptr<const Posterior> withWeights(Vector weights) const {
    return std::make_shared<KernelPosterior>(backend_, kernel_, centres_, std::move(weights), factor_,
                                             uncertainty_);
  }
  [[nodiscard]] const Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const Points& centres() const { return *centres_; }
  [[nodiscard]] const Factor& uncertainty() const { return *uncertainty_; }

 private:
  void predictOne(const CovarianceBlocks& covariance, PointRun query, Prediction& result) const;
  // `whitened` receives a row v for each query, and `restored` a row M⁻¹v, unless `single` does the work.
  void predictVariances(const CovarianceBlocks& covariance, const RowSolver& whiten,
                        const std::optional<SingleSolver>& single, PointRun queries, View whitened,
                        View restored, Prediction& result) const;
  void addMeanGradients(const CovarianceBlocks& covariance, PointRun queries, size_t height,
                        Prediction& result) const;
  void addVarianceGradients(const CovarianceBlocks& covariance, PointRun queries, View whitened,
                            View restored, Prediction& result) const;

  const Backend& backend_;
  Kernel kernel_;
  std::shared_ptr<const Points> centres_;
  Vector weights_;
  std::shared_ptr<const Factor> factor_;
  std::shared_ptr<const Factor> uncertainty_;
  VectorSolver factorSolver_;
  VectorSolver uncertaintySolver_;
};

// k(rows, columns) in full, across the pool.
Matrix covarianceMatrix(const Covariance& covariance, const Points& rows, const Points& columns);

// Writes the lower triangle of k(points, points), from row `firstRow` on.
void fillLowerTriangle(const CovarianceBlocks& covariance, const Points& points, View matrix,
                       size_t firstRow = 0, const Backend& backend = cpuBackend());

}  // namespace covary
