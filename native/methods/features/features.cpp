#include "methods/features/features.hpp"

#include <cmath>
#include <optional>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kLeastShareRows = 1920;
// Each share has an m × m sum, and together they should stay under about 64 MB.
constexpr size_t kSumDoubles = size_t{8} << 20;

// Even, and few enough that clearing and adding up their sums costs little beside filling them.
size_t shareCount(size_t rows, size_t features) {
  return 2 *
         std::clamp<size_t>(std::min(rows / kLeastShareRows, kSumDoubles / (2 * features * features)), 1, 32);
}

// Low blocks stay in the second-level cache. Where none would, or OpenBLAS packs them, tall ones are better.
size_t cachedRows(size_t features, Precision precision) {
  if (precision == Precision::kSingle) return features <= 256 ? 240 : 480;
  return features <= 1024 ? 96 : 240;
}

}  // namespace

RowBlocks::RowBlocks(const Backend& backend, size_t rows, size_t features, Precision precision)
    : backend_(backend),
      shares_(padded(rows), divideUp(padded(rows), backend.isHost() ? shareCount(rows, features) : 1), 24),
      blockHeight_(backend.taskRows(cachedRows(features, precision), features)) {}

void RowBlocks::forEach(const std::function<void(size_t, size_t, size_t)>& visit) const {
  backend_.forEach(shares(), [&](size_t share) {
    const Strips blocks(shares_.length(share), blockHeight_, 24);
    for (size_t block = 0; block < blocks.count(); ++block) {
      checkCancelled();
      visit(share, shares_.first(share) + blocks.first(block), blocks.length(block));
    }
  });
}

FeatureSums::FeatureSums(const Backend& backend, size_t features)
    : backend(backend),
      gram(backend.matrix(padded(features), padded(features))),
      projection(padded(features)) {
  backend.clear(gram);
}

void FeatureSums::add(View features, const double* variances, const double* targets, size_t realRows,
                      Precision precision) {
  Vector scales(features.rows);
  Vector weighted(features.rows);
  for (size_t i = 0; i < realRows; ++i) {
    if (!(variances[i] > 0)) throw numericalFailure("This method needs a noise variance above zero.");
    scales[i] = 1 / std::sqrt(variances[i]);
    weighted[i] = targets[i] / variances[i];
    noiseTerm += weighted[i] * targets[i] + std::log(variances[i]) + kLogTwoPi;
  }
  backend.multiplyVector(features, blas::Transpose::kYes, weighted.data(), 1, projection.data());

  // Floats have a narrow range, so the common size of the scales stays outside.
  const double largest = *std::max_element(scales.begin(), scales.end());
  for (double& scale : scales) scale /= largest;
  const Buffer scaled = backend.matrix(features.columns, features.rows);
  backend.transpose(features, scales.data(), scaled);
  backend.addLowerProduct(largest * largest, scaled, scaled, gram, precision);
}

void FeatureSums::add(const FeatureSums& other) {
  noiseTerm += other.noiseTerm;
  for (size_t j = 0; j < gram.columns; ++j) projection[j] += other.projection[j];
  backend.add(1, other.gram, gram, Part::kLower);
}

FeatureSums sumOverBlocks(const RowBlocks& blocks, size_t features,
                          const std::function<void(FeatureSums&, size_t, size_t)>& addBlock) {
  std::vector<std::optional<FeatureSums>> shares(blocks.shares());
  blocks.forEach([&](size_t share, size_t first, size_t height) {
    std::optional<FeatureSums>& sums = shares[share];
    addBlock(sums ? *sums : sums.emplace(blocks.backend(), features), first, height);
  });
  FeatureSums total(blocks.backend(), features);
  for (const auto& share : shares) {
    if (share) total.add(*share);
  }
  return total;
}

WeightPosterior::WeightPosterior(const FeatureSums& sums, size_t features)
    : precision(sums.backend.factor(features)), mean(sums.projection) {
  const View matrix = precision->matrix();
  sums.backend.copy(sums.gram, matrix);
  sums.backend.addToDiagonal(matrix, Vector(features, 1));
  if (!precision->factor(0))
    throw numericalFailure("The noise variance is too small for this method's precision.");
  precision->forward(mean.data());
  logLikelihood =
      -0.5 * (sums.noiseTerm - blas::dot(features, mean.data(), mean.data()) + precision->logDeterminant());
  precision->backward(mean.data());
}

}  // namespace covary
