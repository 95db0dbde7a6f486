// Covariance blocks and their gradient contractions. Any number of threads may call the methods at once.
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/points.hpp"
#include "covariance/segment.hpp"

namespace covary {

// The values of the kernels written in TypeScript, one column-major table each. A table has a row for each
// point of `rowSet`; its columns are the other set's points, if there is another, and then rowSet's own.
struct Tables {
  const Points* rowSet = nullptr;
  size_t otherCount = 0;
  Vector values;
  Vector slopes;  // for each table, one more per input column: derivatives in the row's point

  [[nodiscard]] size_t size() const { return rowSet->count() * (otherCount + rowSet->count()); }
};

// The gradient in a kernel's parameters, as it is being summed.
class ParameterGradient {
 public:
  explicit ParameterGradient(const Kernel& kernel) : lanes_(kernel.parameterCount * kLanes + 1) {}

  double* lanes() { return lanes_.data(); }
  void addTo(Vector& gradient) const;

 private:
  Vector lanes_;
};

// What a contraction should add to.
struct Contraction {
  ParameterGradient* parameters = nullptr;
  double* tableWeights =
      nullptr;          // laid out like Tables::values; needed with `parameters` if there are tables
  View rowInputs = {};  // the gradient in the row points, a row for each
};

enum class Part { kAll, kLower };

// Blocks and weights that are Views lie in a back end's memory. Everything else is in the host's.
class CovarianceBlocks {
 public:
  virtual ~CovarianceBlocks() = default;

  // block(i, j) = k(rows[i], columns[j]), and zero in the padding. kLower skips most of what lies above the
  // diagonal of the set's own matrix.
  virtual void fill(PointRun rows, PointRun columns, View block, Part part = Part::kAll) const = 0;

  // values[i] = k(points[i], points[i]), and zero in the padding.
  virtual void fillDiagonal(PointRun points, size_t length, double* values) const = 0;

  // Adds the gradient of Σ weights(i, j)·k(rows[i], columns[j]). Weights must be zero in padding rows, and
  // with kLower from the diagonal up to the previous multiple of kLanes.
  virtual void contract(PointRun rows, PointRun columns, View weights, const Contraction& into,
                        Part part = Part::kAll) const = 0;

  // Adds the gradient of Σ weights[i]·k(points[i], points[i]), with only the left point moving.
  virtual void contractDiagonal(PointRun points, size_t length, const double* weights,
                                const Contraction& into) const = 0;

  // sums[j] = Σᵢ coefficients[i]·k(centres[i], queries[j]), with no block stored. Coefficients are
  // zero-padded.
  virtual void expand(const Points& centres, const double* coefficients, PointRun queries, size_t count,
                      double* sums) const = 0;

  // host(p, j) = Σᵢ coefficients[i]·∂k(points[i], points[first + j]) / ∂θₚ. Coefficients are zero-padded.
  virtual void expandSlopes(const Points& points, const double* coefficients, size_t first,
                            View host) const = 0;
};

// On the CPU: a segment at a time, on the calling thread.
class Covariance final : public CovarianceBlocks {
 public:
  explicit Covariance(const Kernel& kernel, const Tables* tables = nullptr);

  void fill(PointRun rows, PointRun columns, View block, Part part = Part::kAll) const override;
  void fillDiagonal(PointRun points, size_t length, double* values) const override;
  void contract(PointRun rows, PointRun columns, View weights, const Contraction& into,
                Part part = Part::kAll) const override;
  void contractDiagonal(PointRun points, size_t length, const double* weights,
                        const Contraction& into) const override;
  void expand(const Points& centres, const double* coefficients, PointRun queries, size_t count,
              double* sums) const override;
  void expandSlopes(const Points& points, const double* coefficients, size_t first, View host) const override;

 private:
  template <typename Visit>
  void forEachColumnSegment(PointRun rows, PointRun columns, size_t height, size_t width, Part part,
                            const Visit& visit) const;
  template <typename Visit>
  void forEachDiagonalSegment(PointRun points, size_t length, const Visit& visit) const;
  [[nodiscard]] TableRun locate(PointRun rows, PointRun column, size_t length) const;
  void contractSegment(Segment pairs, size_t row, const double* weights, const Contraction& into) const;

  const Kernel& kernel_;
  const Tables* tables_;
};

}  // namespace covary
