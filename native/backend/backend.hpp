// Where the exact, inducing-point and spectrum methods keep their matrices and do their algebra: on the CPU,
// or on a CUDA device. The methods are written once, against this.
//
// A View is in the back end's memory, and only the back end may read it, unless it is named `host`. Vectors
// are always in host memory. Sizes are multiples of kLanes, as on the CPU.
#pragma once

#include <functional>
#include <memory>

#include "covariance/covariance.hpp"
#include "linalg/blas.hpp"

namespace covary {

// Matrices are stored in doubles. kSingle rounds the operands of one large operation to floats.
enum class Precision { kDouble, kSingle };

// A view that keeps its memory. Its contents start undefined.
class Buffer : public View {
 public:
  using DeviceMemory = std::unique_ptr<void, void (*)(void*)>;

  explicit Buffer(Matrix matrix) : View(matrix), host_(std::move(matrix)) {}
  // With no memory of its own, it only borrows the view.
  explicit Buffer(View view, DeviceMemory memory = {nullptr, nullptr})
      : View(view), device_(std::move(memory)) {}

 private:
  Matrix host_;
  DeviceMemory device_{nullptr, nullptr};
};

// Receives the lower triangle of an inverse in blocks, which it may overwrite. A block that starts on the
// diagonal is at least as tall as it is wide, and means nothing above the diagonal.
struct InverseVisitor {
  std::function<void()> alongside;  // runs once, before any visit
  std::function<void(size_t blocks)> begin;
  std::function<void(size_t index, size_t row, size_t column, View block)> visit;
};

using RowSolver = std::function<void(View rows)>;

// A = L·Lᵀ, with the meanings of linalg/cholesky.hpp. Single precision needs a device, and a factor that only
// one thread uses.
class Factor {
 public:
  virtual ~Factor() = default;

  [[nodiscard]] virtual size_t size() const = 0;
  [[nodiscard]] virtual size_t bytes() const = 0;
  [[nodiscard]] virtual View matrix() const = 0;
  [[nodiscard]] virtual bool factor(double leastPivot, size_t known = 0,
                                    Precision precision = Precision::kDouble) = 0;
  [[nodiscard]] virtual double logDeterminant() const = 0;
  virtual void forward(double* x) const = 0;
  virtual void backward(double* x) const = 0;
  virtual void forwardRows(View rows, Precision precision = Precision::kDouble) const = 0;
  virtual void backwardRows(View rows, Precision precision = Precision::kDouble) const = 0;
  [[nodiscard]] virtual RowSolver forwardSolver(size_t /*rows*/, Precision precision) const {
    return [this, precision](View block) { forwardRows(block, precision); };
  }

  // Only one of these three may be running for a factor at a time.
  [[nodiscard]] virtual Buffer inverse() const = 0;
  [[nodiscard]] virtual Vector inverseDiagonal() const = 0;
  virtual void visitInverse(const InverseVisitor& visitor, Precision precision) const = 0;
};

// product = rows·S, for one symmetric S and any number of calls.
using Multiplier = std::function<void(View rows, View product)>;

class Backend {
 public:
  virtual ~Backend() = default;

  [[nodiscard]] virtual bool isHost() const = 0;
  // To add to a job's cost. A device may be busy with another job, so its work never runs on the caller's
  // thread.
  [[nodiscard]] double waitingCost() const { return isHost() ? 0 : 1e12; }

  // The CPU runs the tasks across the pool, and a device one after another.
  virtual void forEach(size_t count, const std::function<void(size_t)>& task) const = 0;
  // How many rows of this width a task should take. The CPU takes `cached`; a device wants far more.
  [[nodiscard]] virtual size_t taskRows(size_t cached, size_t width) const = 0;

  [[nodiscard]] virtual Buffer matrix(size_t height, size_t width) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Factor> factor(size_t size) const = 0;
  [[nodiscard]] virtual std::unique_ptr<CovarianceBlocks> covariance(const Kernel& kernel,
                                                                     const Tables* tables) const = 0;
  // `symmetric` must outlive the result.
  [[nodiscard]] virtual Multiplier multiplier(View symmetric, Precision precision) const = 0;

  // These copy for a device, and borrow for the CPU. A device copies a set of points only once.
  [[nodiscard]] virtual View coordinates(const Points& points) const = 0;
  [[nodiscard]] virtual Buffer fromHost(View host) const = 0;
  [[nodiscard]] virtual Buffer toHost(View source) const = 0;

  [[nodiscard]] virtual Vector diagonal(View square, size_t count) const = 0;
  virtual void addToDiagonal(View square, std::span<const double> amounts) const = 0;
  // At least the entries from the diagonal up to the previous multiple of kLanes.
  virtual void clearAboveDiagonal(View block) const = 0;
  virtual void mirrorLower(View square) const = 0;

  virtual void clear(View a) const = 0;
  virtual void copy(View source, View target, Part part = Part::kAll) const = 0;
  // target += alpha·source
  virtual void add(double alpha, View source, View target, Part part = Part::kAll) const = 0;
  // a(i, j) *= rows[i]·columns[j], where null stands for ones.
  virtual void scale(View a, const double* rows, const double* columns, Part part = Part::kAll) const = 0;
  // a(i, j) = scaleA[i]·a(i, j) + scaleB[i]·b(i, j)
  virtual void combineRows(View a, const double* scaleA, View b, const double* scaleB) const = 0;
  // a(i, j) = x[i]·y[j]
  virtual void setOuter(View a, const double* x, const double* y) const = 0;
  // target(i, j) = source(i, j) − row[j]
  virtual void subtractRow(View source, const double* row, View target) const = 0;

  // As in simd/routines.hpp.
  virtual void scaleRowsAddOuter(View a, const double* scale, const double* x, const double* y) const = 0;
  virtual void addRowProducts(double alpha, View a, View b, double* sums) const = 0;
  virtual void transpose(View source, const double* scale, View target) const = 0;
  virtual void cosinesAndSines(View halfTurns, View cosines, View sines) const = 0;
  virtual void toAngleSlopes(View cosines, View sines, View byCosine, View bySine) const = 0;

  // c = a·bᵀ
  virtual void multiply(View a, View b, View c) const = 0;
  // c += alpha·a·bᵀ in the lower triangle, for a symmetric product. In single precision on the CPU, b is a.
  virtual void addLowerProduct(double alpha, View a, View b, View c, Precision precision) const = 0;
  // c += alpha·a·aᵀ in the lower triangle, as a whole job and not as one task.
  virtual void addGram(double alpha, View a, View c) const = 0;
  // y = op(a)·x + beta·y, and host = alpha·op(a)·b + beta·host, where beta is 0 or 1. Any sizes will do.
  virtual void multiplyVector(View a, blas::Transpose transpose, const double* x, double beta,
                              double* y) const = 0;
  virtual void multiplyToHost(double alpha, View a, blas::Transpose transpose, View b, double beta,
                              View host) const = 0;
};

const Backend& cpuBackend();

}  // namespace covary
