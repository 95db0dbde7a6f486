#include "backend/backend.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

using blas::Transpose;

class CpuFactor final : public Factor {
 public:
  explicit CpuFactor(size_t size) : cholesky_(size) {}

  [[nodiscard]] size_t size() const override { return cholesky_.size(); }
  [[nodiscard]] size_t bytes() const override { return cholesky_.bytes(); }
  [[nodiscard]] View matrix() const override { return cholesky_.matrix(); }
  [[nodiscard]] double logDeterminant() const override { return cholesky_.logDeterminant(); }
  [[nodiscard]] Buffer inverse() const override { return Buffer(cholesky_.inverse()); }
  [[nodiscard]] Vector inverseDiagonal() const override { return InverseBlocks(cholesky_).diagonal(); }
  void forward(double* x) const override { cholesky_.forward(x); }
  void backward(double* x) const override { cholesky_.backward(x); }

  [[nodiscard]] bool factor(double leastPivot, size_t known, Precision precision) override {
    requireDouble(precision);
    return cholesky_.factor(leastPivot, known);
  }

  void forwardRows(View rows, Precision precision) const override {
    requireDouble(precision);
    cholesky_.forwardRows(rows);
  }

  [[nodiscard]] RowSolver forwardSolver(size_t rows, Precision precision) const override {
    requireDouble(precision);
    return cholesky_.forwardSolver(rows);
  }

  void backwardRows(View rows, Precision precision) const override {
    requireDouble(precision);
    cholesky_.backwardRows(rows);
  }

  void visitInverse(const InverseVisitor& visitor, Precision precision) const override {
    requireDouble(precision);
    const InverseBlocks inverse(cholesky_, visitor.alongside);
    visitor.begin(inverse.blocks().size());
    parallelFor(inverse.blocks().size(), [&](size_t index) {
      const auto& block = inverse.blocks()[index];
      visitor.visit(index, block.row, block.column, inverse.compute(block));
    });
  }

 private:
  static void requireDouble(Precision precision) {
    require(precision == Precision::kDouble, "The CPU factors and solves in double precision only.");
  }

  Cholesky cholesky_;
};

// Calls visit(i, j) down each column.
template <typename Visit>
void forEachEntry(View a, Part part, const Visit& visit) {
  for (size_t j = 0; j < a.columns; ++j) {
    for (size_t i = part == Part::kLower ? j : 0; i < a.rows; ++i) visit(i, j);
  }
}

Multiplier singleMultiplier(View symmetric) {
  // Dividing by the largest entry keeps the floats in range, whatever the target's units.
  double largest = 0;
  for (size_t j = 0; j < symmetric.columns; ++j) largest = std::max(largest, symmetric(j, j));
  const auto rounded = std::make_shared<MatrixOf<float>>(symmetric.rows, symmetric.rows);
  forEachEntry(symmetric, Part::kAll,
               [&](size_t i, size_t j) { (*rounded)(i, j) = static_cast<float>(symmetric(i, j) / largest); });
  return [=](View rows, View product) {
    const MatrixOf<float> left(rows.rows, rows.columns);
    const MatrixOf<float> result(rows.rows, rows.columns);
    routines().toFloats(rows, left);
    blas::multiply<float>(1, left, Transpose::kNo, *rounded, Transpose::kNo, 0, result);
    routines().fromFloats(largest, result, 0, product);
  };
}

// The block's Gram matrix is formed in floats, and added in doubles.
void addSingleGram(double alpha, View a, View c) {
  const MatrixOf<float> rounded(a.rows, a.columns);
  const MatrixOf<float> part(c.rows, c.columns);
  routines().toFloats(a, rounded);
  for (size_t j = 0; j < part.columns; ++j) std::fill(&part(j - j % kLanes, j), &part(j, j), 0);
  blas::gram(rounded, part);
  for (size_t j = 0; j < c.columns; j += kLanes) {
    routines().fromFloats(alpha, part.block(j, j, c.rows - j, kLanes), 1, c.block(j, j, c.rows - j, kLanes));
  }
}

class CpuBackend final : public Backend {
 public:
  [[nodiscard]] bool isHost() const override { return true; }
  void forEach(size_t count, const std::function<void(size_t)>& task) const override {
    parallelFor(count, task);
  }
  [[nodiscard]] size_t taskRows(size_t cached, size_t /*width*/) const override { return cached; }

  [[nodiscard]] Buffer matrix(size_t height, size_t width) const override {
    return Buffer(Matrix(height, width));
  }
  [[nodiscard]] std::unique_ptr<Factor> factor(size_t size) const override {
    return std::make_unique<CpuFactor>(size);
  }
  [[nodiscard]] std::unique_ptr<CovarianceBlocks> covariance(const Kernel& kernel,
                                                             const Tables* tables) const override {
    return std::make_unique<Covariance>(kernel, tables);
  }
  [[nodiscard]] Multiplier multiplier(View symmetric, Precision precision) const override {
    if (precision == Precision::kSingle) return singleMultiplier(symmetric);
    const auto packed = std::make_shared<Workspace>(symmetric.rows * symmetric.columns * sizeof(double));
    routines().packRight(symmetric, packed->data());
    return [=, multiply = routines().multiply](View rows, View product) {
      multiply(1, rows, symmetric, 0, product, {.packedRight = packed->data()});
    };
  }

  [[nodiscard]] View coordinates(const Points& points) const override { return points.coordinates(); }
  [[nodiscard]] Buffer fromHost(View host) const override { return Buffer(host); }
  [[nodiscard]] Buffer toHost(View source) const override { return Buffer(source); }

  [[nodiscard]] Vector diagonal(View square, size_t count) const override {
    Vector values(count);
    for (size_t i = 0; i < count; ++i) values[i] = square(i, i);
    return values;
  }
  void addToDiagonal(View square, std::span<const double> amounts) const override {
    for (size_t i = 0; i < amounts.size(); ++i) square(i, i) += amounts[i];
  }
  void clearAboveDiagonal(View block) const override {
    for (size_t j = 0; j < block.columns; ++j) std::fill(&block(j - j % kLanes, j), &block(j, j), 0);
  }
  void mirrorLower(View square) const override { covary::mirrorLower(square); }

  void clear(View a) const override { a.fill(0); }
  void copy(View source, View target, Part part) const override {
    for (size_t j = 0; j < target.columns; ++j) {
      const size_t first = part == Part::kLower ? j : 0;
      std::copy_n(source.column(j) + first, target.rows - first, target.column(j) + first);
    }
  }
  void add(double alpha, View source, View target, Part part) const override {
    forEachEntry(target, part, [=](size_t i, size_t j) { target(i, j) += alpha * source(i, j); });
  }
  void scale(View a, const double* rows, const double* columns, Part part) const override {
    if (rows == nullptr) {
      forEachEntry(a, part, [=](size_t i, size_t j) { a(i, j) *= columns[j]; });
    } else if (columns == nullptr) {
      forEachEntry(a, part, [=](size_t i, size_t j) { a(i, j) *= rows[i]; });
    } else {
      forEachEntry(a, part, [=](size_t i, size_t j) { a(i, j) *= rows[i] * columns[j]; });
    }
  }
  void combineRows(View a, const double* scaleA, View b, const double* scaleB) const override {
    forEachEntry(a, Part::kAll,
                 [=](size_t i, size_t j) { a(i, j) = scaleA[i] * a(i, j) + scaleB[i] * b(i, j); });
  }
  void setOuter(View a, const double* x, const double* y) const override {
    forEachEntry(a, Part::kAll, [=](size_t i, size_t j) { a(i, j) = x[i] * y[j]; });
  }
  void subtractRow(View source, const double* row, View target) const override {
    forEachEntry(target, Part::kAll, [=](size_t i, size_t j) { target(i, j) = source(i, j) - row[j]; });
  }

  void scaleRowsAddOuter(View a, const double* scale, const double* x, const double* y) const override {
    routines().scaleRowsAddOuter(a, scale, x, y);
  }
  void addRowProducts(double alpha, View a, View b, double* sums) const override {
    routines().addRowProducts(alpha, a, b, sums);
  }
  void transpose(View source, const double* scale, View target) const override {
    routines().transpose(source, scale, target);
  }
  void cosinesAndSines(View halfTurns, View cosines, View sines) const override {
    routines().cosinesAndSines(halfTurns, cosines, sines);
  }
  void toAngleSlopes(View cosines, View sines, View byCosine, View bySine) const override {
    routines().toAngleSlopes(cosines, sines, byCosine, bySine);
  }

  void multiply(View a, View b, View c) const override { covary::multiply(1, a, b, 0, c); }
  void addLowerProduct(double alpha, View a, View b, View c, Precision precision) const override {
    if (precision == Precision::kDouble) {
      multiplyLower(alpha, a, b, 1, c);
      return;
    }
    require(a.data == b.data, "The CPU forms only Gram matrices in single precision.");
    addSingleGram(alpha, a, c);
  }
  void addGram(double alpha, View a, View c) const override { addGramInParallel(alpha, a, c); }
  void multiplyVector(View a, Transpose transpose, const double* x, double beta, double* y) const override {
    blas::multiplyVector(a, transpose, x, beta, y);
  }
  void multiplyToHost(double alpha, View a, Transpose transpose, View b, double beta,
                      View host) const override {
    if (transpose == Transpose::kYes && beta == 1 && a.rows % kLanes == 0) {
      routines().addColumnProducts(alpha, a, b, host);
      return;
    }
    blas::multiply<double>(alpha, a, transpose, b, Transpose::kNo, beta, host);
  }
};

}  // namespace

const Backend& cpuBackend() {
  // Never destroyed: the pool's threads may outlive the statics.
  static const auto* backend = new CpuBackend;
  return *backend;
}

}  // namespace covary
