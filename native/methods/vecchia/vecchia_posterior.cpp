#include <algorithm>
#include <cmath>

#include "linalg/batch.hpp"
#include "methods/kernel_posterior.hpp"
#include "methods/vecchia/vecchia.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {

Prediction VecchiaPosterior::predict(const Points& queries, PredictionRequest request,
                                     const Tables* /*tables*/) const {
  Prediction result(queries, request);
  const size_t kept = request.covariance ? queries.count() * neighbors_ : 0;
  ErrorForms forms{std::vector<int32_t>(kept), Vector(kept),
                   Vector(request.covariance ? queries.count() * draws_.size() * kLanes : 0)};
  if (request.variance && draws_.empty()) result.weightSums.resize(queries.count());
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
  const size_t drawCount = request.variance ? draws_.size() * kLanes : 0;
  Vector drawn(drawCount);
  Vector covariances(drawCount > 0 && request.gradients ? group.entries() : 0);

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
      for (size_t k = 0; !result.weightSums.empty() && k < neighbors_; ++k)
        result.weightSums[first + lane] -= group.errorForm()[k * kLanes + lane];
      if (drawCount > 0) {
        result.variance[first + lane] += predictDraws(group, lane, &found[lane * neighbors_], drawn.data(),
                                                      covariances.empty() ? nullptr : covariances.data());
        if (request.covariance)
          std::copy(drawn.begin(), drawn.end(), &forms.drawn[(first + lane) * drawCount]);
      }
      for (size_t k = 0; request.covariance && k < neighbors_; ++k) {
        forms.positions[(first + lane) * neighbors_ + k] = std::max(found[lane * neighbors_ + k], 0);
        forms.coefficients[(first + lane) * neighbors_ + k] = group.errorForm()[k * kLanes + lane];
      }
    }
    // The mean is Σ a·k, and the variance's slope is that of 2·Σ u·k.
    const auto addGradient = [&](const double* weights, double factor, Vector& target) {
      if (target.empty()) return;
      group.pointGradient(weights, gradient.data());
      for (size_t lane = 0; lane < lanes; ++lane) {
        for (size_t c = 0; c < columns; ++c)
          target[(first + lane) * columns + c] += factor * gradient[c * kLanes + lane];
      }
    };
    addGradient(group.solvedTargets(), 1, result.meanGradient);
    addGradient(group.errorForm(), 2, result.varianceGradient);
    if (covariances.empty()) continue;
    // With weights b, the draws add bᵀΣb. Its slope is twice that of a mean whose targets are Σb.
    group.setTargets(covariances.data());
    group.condition(false);
    addGradient(group.solvedTargets(), 2, result.varianceGradient);
  }
}

// Returns the variance of what the draws predict, and writes its covariance with each neighbour, if asked.
double VecchiaPosterior::predictDraws(const NeighborGroup& group, size_t lane, const int32_t* found,
                                      double* drawn, double* covariances) const {
  const size_t count = draws_.size() * kLanes;
  const double scale = 1 / std::sqrt(real(count));
  std::fill_n(drawn, count, 0);
  for (size_t batch = 0; batch < draws_.size(); ++batch) {
    for (size_t k = 0; k < neighbors_; ++k) {
      addLanes(-scale * group.errorForm()[k * kLanes + lane],
               draws_[batch].column(static_cast<size_t>(found[k])), drawn + batch * kLanes);
    }
  }
  for (size_t k = 0; covariances != nullptr && k < neighbors_; ++k) {
    double total = 0;
    for (size_t i = 0; i < count; ++i)
      total += drawn[i] * draws_[i / kLanes](i % kLanes, static_cast<size_t>(found[k]));
    covariances[k * kLanes + lane] = scale * total;
  }
  return blas::dot(count, drawn, drawn);
}

Evidence VecchiaPosterior::withTargets(const Vector& targets) const {
  return vecchiaEvidence(kernel_, structure_, targets, structure_->unordered(noise_),
                         {.posterior = true, .marginals = true}, {.predictionNeighbors = neighbors_});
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
    const size_t drawCount = draws_.size() * kLanes;
    for (size_t other = query; drawCount > 0 && other < queries.count(); ++other)
      joint(other, query) +=
          blas::dot(drawCount, &forms.drawn[other * drawCount], &forms.drawn[query * drawCount]);
  });
  return joint;
}

double VecchiaPosterior::queryCost(PredictionRequest request) const {
  const double size = real(neighbors_);
  return size * (3000 + 100 * real(draws_.size()) + size * (kernel_.cost / 2 + size)) *
         (request.covariance ? 100 : 1);
}

}  // namespace covary
