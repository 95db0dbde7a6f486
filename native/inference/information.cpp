#include "inference/information.hpp"

#include <numbers>
#include <numeric>

#include "linalg/products.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {

Vector averageInformation(const KernelPosterior& posterior, const Kernel& kernel, const Points& inputs,
                          const Vector& basis) {
  const size_t count = inputs.count();
  const size_t noiseRow = kernel.parameterCount;
  const size_t size = noiseRow + 1 + basis.size() / count;
  Vector alpha = posterior.weights();
  for (double& value : alpha) value /= std::numbers::sqrt2;

  const Matrix directions(padded(size), padded(count));
  directions.fill(0);
  const Covariance covariance(kernel);
  const Strips strips(count, count <= kLongestSegment ? kLongestSegment : 64);
  parallelFor(strips.count(), [&](size_t strip) {
    ParameterGradient gradient(kernel);
    for (size_t j = strips.first(strip); j < strips.first(strip) + strips.length(strip); ++j) {
      covariance.contract(inputs, {inputs, j}, {alpha.data(), alpha.size(), 1, alpha.size()},
                          {.parameters = &gradient});
      for (size_t p = 0; p < noiseRow; ++p) {
        double* lanes = gradient.lanes() + p * kLanes;
        directions(p, j) = std::reduce(lanes, lanes + kLanes);
        std::fill_n(lanes, kLanes, 0);
      }
      directions(noiseRow, j) = alpha[j];
      for (size_t p = noiseRow + 1; p < size; ++p) directions(p, j) = basis[(p - noiseRow - 1) * count + j];
    }
  });

  posterior.factor().forwardRows(directions);
  const Matrix gram(directions.rows, directions.rows);
  multiply(1, directions, directions, 0, gram);
  Vector information(size * size);
  copyRowsOut(gram.columnRange(0, size), size, information.data());
  return information;
}

}  // namespace covary
