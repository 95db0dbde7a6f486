#include "methods/statespace/statespace.hpp"

#include <cmath>
#include <numeric>

#include "methods/statespace/information.hpp"
#include "methods/statespace/smoother.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::statespace {
namespace {

// Of the prior variance. Below this, a row's variance given the earlier ones may be only rounding error.
constexpr double kLeastVariance = 1e-15;

// The mean over the first, the middle and the last row.
double typicalVariance(const Form& form, const Rows& rows, double weight = 0, double* gradient = nullptr) {
  double total = 0;
  for (const size_t row : {size_t{0}, rows.count / 2, rows.count - 1})
    total += form.priorVariance(rows.input(row), weight / 3, gradient) / 3;
  return total;
}

// Sets `rows.addedNoise` to the least jitter that lets the filter through.
Progress filterWithJitter(Filter& filter, const Form& form, double prior, Rows& rows) {
  if (!std::isfinite(prior))
    throw numericalFailure("The kernel's values are not finite at these hyperparameters.");
  for (const double fraction : {0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4}) {
    rows.addedNoise = fraction * prior;
    Progress progress(form.size);
    if (progress.advance(filter, form.size, rows, 0, kLeastVariance * prior)) return progress;
  }
  throw numericalFailure(
      "The covariance is not positive definite, even with 1e-4 of the prior variance added to its diagonal. "
      "Allow some noise.");
}

// Returns the sum of the gradients in the rows' noise.
double addGradients(Filter& filter, const Form& form, const Timeline& timeline, const Rows& rows,
                    const Progress& progress, const Wanted& wanted, Evidence& evidence) {
  const size_t length = segmentLength(form.size);
  const bool byRow = wanted.byRow || wanted.marginals;
  if (wanted.gradient) evidence.kernelGradient.resize(form.parameters.size());
  if (byRow) evidence.targetGradient.resize(rows.count);
  if (byRow && wanted.gradient) evidence.noiseGradient.resize(rows.count);
  if (wanted.marginals) evidence.precisions.resize(rows.count);
  if (!byRow) evidence.targetSums.resize(1 + rows.columns);

  Vector adjoint(progress.state.size());
  Vector weights(length);
  Vector precisions(length);
  double byNoise = 0;
  for (size_t segment = divideUp(rows.count, length); segment-- > 0;) {
    checkCancelled();
    const Rows part = rows.from(segment * length, length);
    filter.backward(part, &progress.checkpoints[segment * adjoint.size()], adjoint.data(), weights.data(),
                    precisions.data(), wanted.gradient ? evidence.kernelGradient.data() : nullptr);
    for (size_t k = 0; k < part.count; ++k) {
      const size_t row = timeline.rowAt(segment * length + k);
      const double own = (weights[k] * weights[k] - precisions[k]) / 2;
      byNoise += own;
      if (byRow) {
        evidence.targetGradient[row] = -weights[k];
        if (wanted.gradient) evidence.noiseGradient[row] = own;
        if (wanted.marginals) evidence.precisions[row] = precisions[k];
        continue;
      }
      evidence.targetSums[0] -= weights[k];
      for (size_t c = 0; c < rows.columns; ++c)
        evidence.targetSums[1 + c] -= weights[k] * (part.input(k)[c] - timeline.firstRow[c]);
    }
  }
  if (!byRow) evidence.noiseSums = {byNoise};
  return byNoise;
}

}  // namespace

Timeline::Timeline(const Vector& rowMajor, size_t columns, size_t timeColumn)
    : count(rowMajor.size() / columns),
      columns(columns),
      timeColumn(timeColumn),
      firstRow(rowMajor.data(), rowMajor.data() + columns) {
  require(std::ranges::all_of(rowMajor, [](double value) { return std::isfinite(value); }),
          "A timeline's inputs must be finite.");
  const auto timeOf = [&](size_t row) { return rowMajor[row * columns + timeColumn]; };
  size_t sorted = 1;
  while (sorted < count && timeOf(sorted - 1) <= timeOf(sorted)) ++sorted;
  if (sorted == count) {
    inputs = inputs.with(rowMajor);
    return;
  }
  std::vector<std::pair<double, size_t>> keys(count);
  for (size_t row = 0; row < count; ++row) keys[row] = {timeOf(row), row};
  std::ranges::sort(keys);
  order_.resize(count);
  Vector arranged(rowMajor.size());
  for (size_t place = 0; place < count; ++place) {
    order_[place] = keys[place].second;
    std::copy_n(&rowMajor[order_[place] * columns], columns, &arranged[place * columns]);
  }
  inputs = inputs.with(arranged);
}

void Timeline::sort(std::span<double> byRow) const {
  if (order_.empty()) return;
  const Vector given(byRow.begin(), byRow.end());
  for (size_t place = 0; place < count; ++place) byRow[place] = given[order_[place]];
}

bool Progress::advance(Filter& filter, size_t size, const Rows& rows, size_t done, double leastVariance) {
  const size_t length = segmentLength(size);
  Vector means(std::min(length, rows.count));
  Vector variances(means.size());
  for (size_t first = 0; first < rows.count;) {
    checkCancelled();
    const size_t offset = (done + first) % length;
    if (offset == 0) checkpoints.insert(checkpoints.end(), state.begin(), state.end());
    const Rows part = rows.from(first, length - offset);
    filter.forward(part, state.data(), means.data(), variances.data());
    // One logarithm serves many rows. Summing by segments also keeps the rounding error small.
    double total = kLogTwoPi * real(part.count);
    double product = 1;
    for (size_t k = 0; k < part.count; ++k) {
      const double variance = variances[k] + part.variance(k);
      if (!(variance > leastVariance)) return false;
      const double error = part.targets[k] - means[k];
      total += error * error / variance;
      if (innovations != nullptr) innovations->push_back(error / std::sqrt(variance));
      product *= variance;
      if (product < 1e-100 || product > 1e100) total += std::log(std::exchange(product, 1));
    }
    logLikelihood -= (total + std::log(product)) / 2;
    first += part.count;
  }
  return true;
}

Evidence evidenceOf(const Form& form, Problem& problem, Wanted& wanted) {
  const Timeline& timeline = *problem.timeline;
  timeline.sort(problem.targets);
  timeline.sort(problem.noise);
  for (size_t first = 0; first < wanted.meanBasis.size(); first += timeline.count)
    timeline.sort(std::span(wanted.meanBasis).subspan(first, timeline.count));
  Rows rows = timeline.rows(problem.targets.data(), problem.noise.data());
  const std::unique_ptr<Filter> filter = filterOf(form);
  const double prior = typicalVariance(form, rows);
  const Progress progress = filterWithJitter(*filter, form, prior, rows);

  Evidence evidence{progress.logLikelihood, rows.addedNoise};
  if (wanted.gradient || wanted.marginals) {
    const double byNoise = addGradients(*filter, form, timeline, rows, progress, wanted, evidence);
    // The jitter is a fraction of the prior variance, so it moves with the kernel.
    if (wanted.gradient && rows.addedNoise > 0)
      typicalVariance(form, rows, byNoise * rows.addedNoise / prior, evidence.kernelGradient.data());
  }
  if (wanted.information) evidence.information = informationOf(problem.kernel, form, rows, wanted);
  if (wanted.posterior)
    evidence.posterior =
        std::make_shared<Smoother>(form, timeline.inputs, rows, progress, kLeastVariance * prior);
  return evidence;
}

}  // namespace covary::statespace
