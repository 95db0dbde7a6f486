#include "methods/exact/information.hpp"

#include <numbers>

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
  const Backend& backend = posterior.backend();
  const auto covariance = backend.covariance(kernel, nullptr);
  const Strips strips(count, backend.taskRows(count <= kLongestSegment ? kLongestSegment : 64, count));
  backend.forEach(strips.count(), [&](size_t strip) {
    const size_t first = strips.first(strip);
    covariance->expandSlopes(inputs, alpha.data(), first,
                             directions.block(0, first, noiseRow, strips.length(strip)));
    for (size_t j = first; j < first + strips.length(strip); ++j) {
      directions(noiseRow, j) = alpha[j];
      for (size_t p = noiseRow + 1; p < size; ++p) directions(p, j) = basis[(p - noiseRow - 1) * count + j];
    }
  });

  const Buffer whitened = backend.fromHost(directions);
  posterior.factor().forwardRows(whitened);
  const Buffer gram = backend.matrix(whitened.rows, whitened.rows);
  backend.multiply(whitened, whitened, gram);
  Vector information(size * size);
  copyRowsOut(backend.toHost(gram).columnRange(0, size), size, information.data());
  return information;
}

}  // namespace covary
