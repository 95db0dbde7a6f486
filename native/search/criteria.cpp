#include "search/criteria.hpp"

#include <cmath>
#include <limits>
#include <numbers>
#include <tuple>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// Below this z, φ(z) is near the least double. A sum of gains above kLeastSum loses nothing by leaving it
// out.
constexpr double kUnderflow = -36;
constexpr double kLeastSum = 1e-250;
// Above this z, Φ(z) rounds to 1.
constexpr double kCertain = 8.5;
// Rough floating-point operations for an exponential and an error function.
constexpr double kTailCost = 400;

double logDensity(double z) { return -0.5 * (z * z + kLogTwoPi); }
double cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

// With h(z) = zΦ(z) + φ(z): log h, Φ/h and φ/h.
struct Tail {
  double logValue;
  double cdfShare;
  double densityShare;
};

Tail improvementTail(double z) {
  if (z > -20) {
    const double density = std::exp(logDensity(z));
    const double below = cdf(z);
    const double value = z * below + density;
    return {std::log(value), below / value, density / value};
  }
  // Far out, the terms of h cancel and then underflow. This is the asymptotic series of h/φ.
  const double w = 1 / (z * z);
  const double rest = w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w * (1 - 11 * w)))));
  return {std::log(rest) + logDensity(z), (rest - 1) / (z * rest), 1 / rest};
}

// log Φ(z) and φ/Φ.
std::pair<double, double> logCdf(double z) {
  if (z == -kInfinity) return {z, 0};
  if (z > -20) {
    const double below = cdf(z);
    return {std::log(below), std::exp(logDensity(z)) / below};
  }
  const Tail tail = improvementTail(z);
  return {tail.logValue + std::log(tail.cdfShare), tail.densityShare / tail.cdfShare};
}

// Adds log P(lower ≤ f ≤ upper), and sets its derivatives at position k.
void addChance(LogScore::Interval interval, double mean, double sd, size_t k, Response& response) {
  double high = (interval.upper - mean) / sd;
  double low = (interval.lower - mean) / sd;
  // Φ is accurate in its lower tail, so an interval above the mean is mirrored.
  const double side = low + high > 0 ? -1 : 1;
  if (side < 0) std::tie(low, high) = std::pair(-high, -low);
  const auto [logHigh, highSlope] = logCdf(high);
  const auto [logLow, lowSlope] = logCdf(low);
  const double kept = std::max(-std::expm1(logLow - logHigh), std::numeric_limits<double>::epsilon());
  const double byLow = lowSlope * (1 - kept) / kept;
  const double byHigh = highSlope / kept;
  response.value += logHigh + std::log(kept);
  response.byMean[k] = side * (byLow - byHigh) / sd;
  response.bySd[k] = ((byLow == 0 ? 0 : byLow * low) - (byHigh == 0 ? 0 : byHigh * high)) / sd;
}

}  // namespace

HypervolumeGain::HypervolumeGain(size_t objectives, Vector edges, Vector weights, std::vector<int32_t> boxes)
    : objectives_(objectives),
      levels_(edges.size() / std::max<size_t>(objectives, 1) + 1),
      edges_(std::move(edges)),
      weights_(std::move(weights)),
      boxes_(std::move(boxes)),
      integrals_(objectives * levels_),
      byMean_(integrals_.size()),
      bySd_(integrals_.size()) {
  require(edges_.size() == objectives * (levels_ - 1) && weights_.size() == edges_.size(),
          "Each objective needs equally many edges, and a weight for each.");
  require(objectives == 0 ? boxes_.empty() : !boxes_.empty() && boxes_.size() % (2 * objectives) == 0,
          "The boxes must be whole.");
  if (objectives == 0) return;
  for (size_t k = 0; k < boxes_.size(); k += 2) {
    require(boxes_[k] >= 0 && boxes_[k] < boxes_[k + 1] && static_cast<size_t>(boxes_[k + 1]) < levels_,
            "A box must run from one edge to a later one.");
    // From here on they index the tables.
    const auto first = static_cast<int32_t>(k / 2 % objectives * levels_);
    boxes_[k] += first;
    boxes_[k + 1] += first;
  }
}

double HypervolumeGain::cost() const { return kTailCost * real(edges_.size()) + 20 * real(boxes_.size()); }

void HypervolumeGain::respond(const double* means, const double* sds, Response& response) {
  response.value = 0;
  if (objectives_ == 0) return;
  for (size_t m = 0; m < objectives_; ++m) {
    double lastIntegral = 0;
    double lastBelow = 0;
    double lastDensity = 0;
    for (size_t level = 1; level < levels_; ++level) {
      const size_t edge = m * (levels_ - 1) + level - 1;
      const size_t k = m * levels_ + level;
      const double z = (edges_[edge] - means[m]) / sds[m];
      const bool isInTail = z < kUnderflow || z > kCertain;
      const double below = isInTail ? static_cast<double>(z > 0) : cdf(z);
      const double density = isInTail ? 0 : std::exp(logDensity(z));
      const double integral = sds[m] * (z * below + density);
      integrals_[k] = integrals_[k - 1] + weights_[edge] * (integral - lastIntegral);
      byMean_[k] = byMean_[k - 1] - weights_[edge] * (below - lastBelow);
      bySd_[k] = bySd_[k - 1] + weights_[edge] * (density - lastDensity);
      std::tie(lastIntegral, lastBelow, lastDensity) = std::tuple(integral, below, density);
    }
    response.byMean[m] = response.bySd[m] = 0;
  }

  double total = 0;
  for (size_t first = 0; first < boxes_.size(); first += 2 * objectives_) {
    const auto side = [&](const Vector& table, size_t m) {
      return table[static_cast<size_t>(boxes_[first + 2 * m + 1])] -
             table[static_cast<size_t>(boxes_[first + 2 * m])];
    };
    double volume = 1;
    for (size_t m = 0; m < objectives_; ++m) volume *= std::max(side(integrals_, m), 0.0);
    if (volume == 0) continue;
    total += volume;
    for (size_t m = 0; m < objectives_; ++m) {
      const double others = volume / side(integrals_, m);
      response.byMean[m] += others * side(byMean_, m);
      response.bySd[m] += others * side(bySd_, m);
    }
  }
  if (!(total > kLeastSum)) {
    respondFromAfar(means, sds, response);
    return;
  }
  response.value = std::log(total);
  for (size_t m = 0; m < objectives_; ++m) {
    response.byMean[m] /= total;
    response.bySd[m] /= total;
  }
}

void HypervolumeGain::respondFromAfar(const double* means, const double* sds, Response& response) {
  for (size_t edge = 0; edge < edges_.size(); ++edge) {
    const size_t m = edge / (levels_ - 1);
    const Tail tail = improvementTail((edges_[edge] - means[m]) / sds[m]);
    const size_t k = edge + m + 1;
    integrals_[k] = std::log(weights_[edge] * sds[m]) + tail.logValue;
    byMean_[k] = -tail.cdfShare / sds[m];
    bySd_[k] = tail.densityShare / sds[m];
  }
  const auto corner = [&](size_t first, size_t m) { return static_cast<size_t>(boxes_[first + 2 * m + 1]); };
  size_t nearest = 0;
  for (size_t first = 0; first < boxes_.size(); first += 2 * objectives_) {
    double value = 0;
    for (size_t m = 0; m < objectives_; ++m) value += integrals_[corner(first, m)];
    if (first == 0 || value > response.value) std::tie(response.value, nearest) = std::pair(value, first);
  }
  for (size_t m = 0; m < objectives_; ++m) {
    response.byMean[m] = byMean_[corner(nearest, m)];
    response.bySd[m] = bySd_[corner(nearest, m)];
  }
}

LogScore::Scores LogScore::at(const Points& queries, bool withGradients) {
  const size_t count = posteriors.size();
  std::vector<Prediction> found;
  found.reserve(count);
  for (const auto& posterior : posteriors) {
    found.push_back(posterior->predict(queries, {.variance = true, .gradients = withGradients}, nullptr));
  }
  const size_t width = withGradients ? queries.inputColumns() : 0;
  Scores scores{Vector(queries.count()), Vector(queries.count() * width)};
  Vector means(count);
  Vector sds(count);
  Response response(count);
  for (size_t i = 0; i < queries.count(); ++i) {
    checkCancelled();
    for (size_t m = 0; m < count; ++m) {
      means[m] = found[m].mean[i];
      sds[m] = std::max(std::sqrt(found[m].variance[i]), leastSd);
    }
    gain.respond(means.data(), sds.data(), response);
    for (size_t m = gain.objectives(); m < count; ++m) {
      addChance(intervals[m - gain.objectives()], means[m], sds[m], m, response);
    }
    scores.values[i] = response.value;
    for (size_t m = 0; m < count; ++m) {
      const double byVariance = sds[m] > leastSd ? response.bySd[m] / (2 * sds[m]) : 0;
      for (size_t k = i * width; k < (i + 1) * width; ++k) {
        scores.gradients[k] +=
            byVariance * found[m].varianceGradient[k] + response.byMean[m] * found[m].meanGradient[k];
      }
    }
  }
  return scores;
}

void LogScore::climb(std::vector<BoxDescent>& descents) {
  const size_t width = posteriors[0]->inputColumns();
  while (true) {
    Vector rows;
    for (const BoxDescent& descent : descents) {
      if (!descent.finished()) rows.insert(rows.end(), descent.trial().begin(), descent.trial().end());
    }
    if (rows.empty()) return;
    Scores scores = at(Points(rows, width), true);
    for (double& slope : scores.gradients) slope = -slope;
    size_t row = 0;
    for (BoxDescent& descent : descents) {
      if (descent.finished()) continue;
      descent.tell(-scores.values[row], {&scores.gradients[row * width], width});
      ++row;
    }
  }
}

double LogScore::queryCost(bool withGradients) const {
  double cost = gain.cost();
  for (const auto& posterior : posteriors)
    cost += posterior->queryCost({.variance = true, .gradients = withGradients});
  return cost;
}

}  // namespace covary
