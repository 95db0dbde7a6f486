#include "linalg/lanczos.hpp"

#include <cmath>

#include "linalg/blas.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// Times the square of the digits wanted, so that what converged roughly will also converge finely.
constexpr double kIterationAllowance = 24;
constexpr size_t kMostBasisBytes = size_t{128} << 20;
constexpr size_t kMostDerivativeTerms = 12;

Error notConverged(const std::string& how) {
  return numericalFailure(
      "Conjugate gradients did not converge: " + how +
      ". The covariance is too close to singular; allow more noise, or use a rougher kernel.");
}

// (log a − log b) / (a − b)
double logSlope(double a, double b) { return a == b ? 1 / a : std::log1p((a - b) / b) / (a - b); }

}  // namespace

Lanczos::Lanczos(BatchOperator multiply, Matrix rightSides, double tolerance, bool keepBasis)
    : multiply_(std::move(multiply)),
      rightSides_(std::move(rightSides)),
      tolerance_(tolerance),
      squares_(laneProducts(rightSides_, rightSides_)) {
  solutions_ = iterate(tridiagonals_, [&](size_t step, View residuals, const Lanes& scales) {
    if (keepBasis && (step + 1) * rightSides_.bytes() <= kMostBasisBytes) {
      combineLanes(scales, residuals, {}, basis_.emplace_back(zeroBatch(residuals.columns)));
    } else {
      basis_.clear();
    }
  });
}

// Works on right-hand sides of length 1. A lane that has converged is held at zero.
Matrix Lanczos::iterate(Tridiagonals& tridiagonals, const Observer& observe) const {
  const size_t size = rightSides_.columns;
  Matrix solutions = zeroBatch(size);
  const Matrix residuals = zeroBatch(size);
  const Matrix directions = zeroBatch(size);
  Lanes scales{};
  Lanes squares{};
  for (size_t lane = 0; lane < kLanes; ++lane) {
    if (!std::isfinite(squares_[lane])) throw notConverged("a right-hand side is not finite");
    if (squares_[lane] == 0) continue;
    scales[lane] = 1 / std::sqrt(squares_[lane]);
    squares[lane] = 1;
  }
  combineLanes(scales, rightSides_, {}, residuals);

  Lanes steps = kOnes;
  Lanes ratios{};
  for (size_t step = 0; squares != Lanes{}; ++step) {
    checkCancelled();
    if (real(step) >= kIterationAllowance * std::pow(std::log10(tolerance_), 2))
      throw notConverged("a residual is left after " + std::to_string(step) + " steps");
    Lanes active{};
    for (size_t lane = 0; lane < kLanes; ++lane) {
      active[lane] = squares[lane] > 0 ? 1 : 0;
      scales[lane] = squares[lane] > 0 ? 1 / std::sqrt(squares[lane]) : 0;
    }
    observe(step, residuals, scales);
    combineLanes(active, residuals, ratios, directions);
    const Matrix images = multiply_(directions);
    const Lanes curvatures = laneProducts(directions, images);

    Lanes forward{};
    Lanes backward{};
    for (size_t lane = 0; lane < kLanes; ++lane) {
      if (squares[lane] == 0) continue;
      if (!(curvatures[lane] > 0 && std::isfinite(curvatures[lane])))
        throw notConverged("the matrix is not positive definite");
      tridiagonals[lane].diagonal.push_back(curvatures[lane] / squares[lane] + ratios[lane] / steps[lane]);
      steps[lane] = squares[lane] / curvatures[lane];
      tridiagonals[lane].inverseCorner += steps[lane] * squares[lane];
      forward[lane] = steps[lane] * std::sqrt(squares_[lane]);
      backward[lane] = -steps[lane];
    }
    combineLanes(forward, directions, kOnes, solutions);
    combineLanes(backward, images, kOnes, residuals);

    const Lanes left = laneProducts(residuals, residuals);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const bool done = squares[lane] == 0 || left[lane] <= tolerance_ * tolerance_;
      ratios[lane] = done ? 0 : left[lane] / squares[lane];
      squares[lane] = done ? 0 : left[lane];
      if (!done) tridiagonals[lane].beside.push_back(-std::sqrt(ratios[lane]) / steps[lane]);
    }
  }
  return solutions;
}

size_t Lanczos::iterations() const {
  size_t most = 0;
  for (const Tridiagonal& each : tridiagonals_) most = std::max(most, each.diagonal.size());
  return most;
}

Lanczos::Ritz Lanczos::ritz(size_t lane) const {
  const Vector& diagonal = tridiagonals_[lane].diagonal;
  const Vector& beside = tridiagonals_[lane].beside;
  if (diagonal.empty()) return {};
  Matrix matrix = zeroMatrix(diagonal.size(), diagonal.size());
  for (size_t k = 0; k < diagonal.size(); ++k) matrix(k, k) = diagonal[k];
  for (size_t k = 0; k < beside.size(); ++k) matrix(k + 1, k) = matrix(k, k + 1) = beside[k];
  checkCancelled();
  Vector values = blas::eigenDecompose(matrix);
  if (!(values[0] > 0)) throw notConverged("the matrix is not positive definite");
  return {std::move(values), std::move(matrix)};
}

// log T = ∫ (1 / (1 + t) − (T + t)⁻¹) dt, and the corner of that inverse is a continued fraction. The
// trapezoid rule in log t is exact to rounding, and its cost is linear in the steps, where T's eigenvectors
// would cost their cube.
double Lanczos::logForm(size_t lane) const {
  constexpr double kStep = 0.5;
  constexpr size_t kNodes = 200;
  const Tridiagonal& own = tridiagonals_[lane];
  if (own.diagonal.empty()) return 0;
  Vector shifts(kNodes);
  Vector pivots(kNodes);
  for (size_t node = 0; node < kNodes; ++node) {
    shifts[node] = std::exp(kStep * (real(node) - real(kNodes) / 2));
    pivots[node] = own.diagonal.back() + shifts[node];
  }
  for (size_t k = own.diagonal.size() - 1; pivots[0] > 0 && k-- > 0;) {
    for (size_t node = 0; node < kNodes; ++node)
      pivots[node] = own.diagonal[k] + shifts[node] - own.beside[k] * own.beside[k] / pivots[node];
  }
  if (!(pivots[0] > 0)) throw notConverged("the matrix is not positive definite");
  double sum = 0;
  for (size_t node = 0; node < kNodes; ++node)
    sum += shifts[node] / (1 + shifts[node]) - shifts[node] / pivots[node];
  return squares_[lane] * kStep * sum;
}

// In the eigenvectors of T, the derivative weighs dA(i, j) by bᵢ·bⱼ·logSlope(θᵢ, θⱼ). That matrix is positive
// definite and its eigenvalues fall off very fast, so a few steps of pivoted Cholesky capture it.
std::vector<Vector> Lanczos::derivativeCoefficients(size_t lane) const {
  const Ritz pairs = ritz(lane);
  const size_t size = pairs.values.size();
  const auto entry = [&](size_t i, size_t j) {
    return squares_[lane] * pairs.vectors(0, i) * pairs.vectors(0, j) *
           logSlope(pairs.values[i], pairs.values[j]);
  };
  // dA scales with A, so what is left of the diagonal counts in proportion to the eigenvalue.
  Vector left(size);
  for (size_t i = 0; i < size; ++i) left[i] = entry(i, i) * pairs.values[i];

  std::vector<Vector> columns;
  std::vector<Vector> coefficients;
  while (columns.size() < std::min(size, kMostDerivativeTerms)) {
    const auto pivot = static_cast<size_t>(std::max_element(left.begin(), left.end()) - left.begin());
    if (left[pivot] <= 0.01 * tolerance_ * squares_[lane]) break;
    const double root = std::sqrt(left[pivot] / pairs.values[pivot]);
    Vector column(size);
    for (size_t i = 0; i < size; ++i) {
      double value = entry(i, pivot);
      for (const Vector& earlier : columns) value -= earlier[i] * earlier[pivot];
      column[i] = value / root;
      left[i] -= column[i] * column[i] * pairs.values[i];
    }
    blas::multiplyVector(pairs.vectors, blas::Transpose::kNo, column.data(), 0,
                         coefficients.emplace_back(size).data());
    columns.push_back(std::move(column));
  }
  return coefficients;
}

std::vector<Matrix> Lanczos::logDerivative(size_t firstLane) const {
  std::array<std::vector<Vector>, kLanes> coefficients;
  std::vector<Matrix> terms;
  for (size_t lane = firstLane; lane < kLanes; ++lane) {
    coefficients[lane] = derivativeCoefficients(lane);
    while (terms.size() < coefficients[lane].size()) terms.push_back(zeroBatch(rightSides_.columns));
  }
  const Observer add = [&](size_t step, View vectors, const Lanes& scales) {
    for (size_t term = 0; term < terms.size(); ++term) {
      Lanes factors{};
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const auto& own = coefficients[lane];
        if (term < own.size() && step < own[term].size()) factors[lane] = scales[lane] * own[term][step];
      }
      combineLanes(factors, vectors, kOnes, terms[term]);
    }
  };
  for (size_t step = 0; step < basis_.size(); ++step) add(step, basis_[step], kOnes);
  if (basis_.empty()) {
    Tridiagonals again;
    iterate(again, add);
  }
  return terms;
}

}  // namespace covary
