#include <algorithm>

#include "methods/kernel_posterior.hpp"
#include "methods/vecchia/vecchia.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {

Prediction VecchiaPosterior::predict(const Points& queries, PredictionRequest request,
                                     const Tables* /*tables*/) const {
  Prediction result(queries, request);
  const size_t kept = request.covariance ? queries.count() * neighbors_ : 0;
  ErrorForms forms{std::vector<int32_t>(kept), Vector(kept)};
  const Strips strips(padded(queries.count()), 128);
  parallelFor(strips.count(), [&](size_t strip) {
    predictStrip({queries, strips.first(strip)}, strips.length(strip), request, result, forms);
  });
  if (request.covariance) result.setCovariance(errorCovariance(queries, forms));
  return result;
}

void VecchiaPosterior::predictStrip(PointRun queries, size_t height, PredictionRequest request,
                                    Prediction& result, ErrorForms& forms) const {
  const size_t columns = inputColumns();
  const View coordinates = queries.set.coordinates();
  NeighborGroup group(kernel_, neighbors_, {structure_->inputs.data(), targets_.data(), noise_.data()});
  PointIndex::Search search(structure_->index, neighbors_);
  std::vector<int32_t> found(kLanes * neighbors_);
  Vector gradient(columns * kLanes);

  for (size_t first = queries.first; first < queries.first + height; first += kLanes) {
    checkCancelled();
    const size_t lanes = PointRun(queries.set, first).real(kLanes);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      int32_t* own = &found[std::min(lane, lanes - 1) * neighbors_];
      if (lane < lanes) search.nearest(&coordinates(first + lane, 0), coordinates.stride, own);
      group.place(lane, &coordinates(first + lane, 0), coordinates.stride, 0, own);
    }
    group.condition(false);

    for (size_t lane = 0; lane < lanes; ++lane) {
      result.mean[first + lane] = group.mean(lane);
      if (request.variance)
        result.variance[first + lane] = group.variance(lane) < 0 ? 0 : group.variance(lane);
      for (size_t k = 0; request.covariance && k < neighbors_; ++k) {
        forms.positions[(first + lane) * neighbors_ + k] = std::max(found[lane * neighbors_ + k], 0);
        forms.coefficients[(first + lane) * neighbors_ + k] = group.errorForm()[k * kLanes + lane];
      }
    }
    // The mean is Σ a·k, and the variance's slope is that of 2·Σ u·k.
    const auto writeGradient = [&](const double* weights, double factor, Vector& target) {
      if (target.empty()) return;
      group.pointGradient(weights, gradient.data());
      for (double& slope : gradient) slope *= factor;
      copyRowsOut({gradient.data(), kLanes, columns, kLanes}, lanes, &target[first * columns]);
    };
    writeGradient(group.solvedTargets(), 1, result.meanGradient);
    writeGradient(group.errorForm(), 2, result.varianceGradient);
  }
}

// The covariance of the queries' prediction errors under the exact prior. It is positive semidefinite, has
// the marginal variances on its diagonal, and is the exact posterior's when every observation is a neighbour.
Matrix VecchiaPosterior::errorCovariance(const Points& queries, const ErrorForms& forms) const {
  std::vector<int32_t> used = forms.positions;
  std::sort(used.begin(), used.end());
  used.erase(std::unique(used.begin(), used.end()), used.end());
  std::vector<size_t> places(forms.positions.size());
  for (size_t i = 0; i < places.size(); ++i) {
    places[i] = std::lower_bound(used.begin(), used.end(), forms.positions[i]) - used.begin();
  }
  const size_t columns = inputColumns();
  Vector rowMajor(used.size() * columns);
  for (size_t i = 0; i < used.size(); ++i) {
    std::copy_n(&structure_->inputs[static_cast<size_t>(used[i]) * columns], columns, &rowMajor[i * columns]);
  }
  const Points observed(rowMajor, columns);

  const Covariance covariance(kernel_);
  Matrix joint(padded(queries.count()), padded(queries.count()));
  fillLowerTriangle(covariance, queries, joint);
  parallelFor(queries.count(), [&](size_t query) {
    // The covariance of this query's error with every observation in use, and with the other queries.
    Vector withObserved(padded(used.size()));
    Vector part(std::max(withObserved.size(), joint.rows));
    const auto column = [](Vector& values, size_t rows) { return View{values.data(), rows, 1, rows}; };
    covariance.fill(observed, {queries, query}, column(withObserved, withObserved.size()));
    for (size_t entry = query * neighbors_; entry < (query + 1) * neighbors_; ++entry) {
      const double coefficient = forms.coefficients[entry];
      const PointRun neighbor(observed, places[entry]);
      covariance.fill(observed, neighbor, column(part, withObserved.size()));
      part[neighbor.first] += noise_[static_cast<size_t>(forms.positions[entry])];
      for (size_t i = 0; i < used.size(); ++i) withObserved[i] += coefficient * part[i];
      covariance.fill(queries, neighbor, column(part, joint.rows));
      for (size_t other = query; other < queries.count(); ++other)
        joint(other, query) += coefficient * part[other];
    }
    for (size_t entry = query * neighbors_; entry < places.size(); ++entry) {
      joint(entry / neighbors_, query) += forms.coefficients[entry] * withObserved[places[entry]];
    }
  });
  return joint;
}

double VecchiaPosterior::queryCost(PredictionRequest request) const {
  const double size = real(neighbors_);
  return size * (3000 + size * (kernel_.cost / 2 + size)) * (request.covariance ? 100 : 1);
}

}  // namespace covary
