#include "methods/waves/waves.hpp"

#include <numbers>
#include <numeric>

#include "runtime/thread_pool.hpp"

namespace covary::waves {
namespace {

// The sweeps end once one leaves more than this share of the residual's variance.
constexpr double kStalled = 0.99;
// A scale is used if its energy is this many standard deviations above that of noise.
constexpr double kSignificance = 3;
constexpr Both<double> kStill = {0, 0};

struct Scale {
  NodeMap map;        // between this scale's nodes and those of the finest
  Amplitudes counts;  // real: how many measurements each node holds, counted by their weights on it
  double overlap;     // Σ weight² / Σ weight, which is 2/3 for each axis that is interpolated
};

// From a constant up to the finest grid.
std::vector<Scale> scalesOf(const NodeGrid& finest, const Amplitudes& counts) {
  const Both<size_t> nodes = {finest.nodesAlong(0), finest.nodesAlong(1)};
  std::vector<Scale> scales;
  const auto add = [&](Both<size_t> intervals) {
    const NodeMap map({nodes, intervals}, wholePositions(nodes));
    double overlap = 1;
    for (size_t axis = 0; axis < 2; ++axis)
      overlap *= intervals[axis] > 0 && finest.shape[axis] > 1 ? 2.0 / 3 : 1;
    scales.push_back({map, map.collect(counts), overlap});
  };
  add({0, 0});
  for (size_t factor = std::ranges::max(finest.intervals); factor > 0; factor /= 2)
    add({divideUp(finest.intervals[0], factor), divideUp(finest.intervals[1], factor)});
  return scales;
}

class Field {
 public:
  Field(Both<double> frequency, const std::vector<Scale>& scales, const Amplitudes& counts)
      : wave{frequency, Amplitudes(counts.size())},
        scales_(scales),
        counts_(counts),
        signals_(scales.size()),
        parts_(frequency == kStill ? 1 : 2) {}

  // Takes a step from the projection of the residuals, at the first `depth` scales. It is empty if none
  // moved.
  Amplitudes improve(Amplitudes projection, double noise, size_t depth) {
    const double power = 1 / parts_;
    Amplitudes step;
    for (size_t level = 0; level < depth; ++level) {
      const auto& [map, counts, overlap] = scales_[level];
      Amplitudes sums = map.collect(projection);
      double energy = 0;
      double terms = 0;
      double weight = 0;
      for (size_t node = 0; node < sums.size(); ++node) {
        if (counts[node].real() < 1) continue;
        energy += std::norm(sums[node]) / (power * counts[node].real());
        weight += counts[node].real();
        terms += parts_;
      }
      const double floor = noise * overlap;
      if (!(energy > floor * (terms + kSignificance * std::sqrt(2 * terms)))) continue;
      const double signal = (energy - floor * terms) / weight;
      signals_[level] = std::max(signals_[level], signal);
      for (size_t node = 0; node < sums.size(); ++node)
        sums[node] /= power * counts[node].real() + floor / signal;
      const Amplitudes change = map.interpolate(sums);
      step.resize(change.size());
      for (size_t node = 0; node < change.size(); ++node) {
        step[node] += change[node];
        wave.amplitudes[node] += change[node];
        projection[node] -= power * counts_[node].real() * change[node];
      }
    }
    return step;
  }

  // Adds the variance of the wave's error at the finest nodes.
  void addVariance(Vector& variance, double noise) const {
    for (size_t level = 0; level < scales_.size(); ++level) {
      const auto& [map, counts, overlap] = scales_[level];
      const double signal = signals_[level];
      if (signal == 0 || noise == 0) continue;
      Amplitudes doubts(counts.size());
      for (size_t node = 0; node < doubts.size(); ++node)
        doubts[node] = signal / (1 + signal * counts[node].real() / (parts_ * noise * overlap));
      doubts = map.interpolate(doubts);
      for (size_t node = 0; node < doubts.size(); ++node) variance[node] += doubts[node].real();
    }
  }

  Wave wave;

 private:
  const std::vector<Scale>& scales_;
  const Amplitudes& counts_;
  Vector signals_;  // the variance of a coefficient that has been seen at each scale
  double parts_;    // a cosine and a sine, or only the first
};

}  // namespace

WaveFit fitWaves(const NodeGrid& grid, const Sites& sites, Vector values,
                 const std::vector<Both<double>>& frequencies, size_t mostSweeps) {
  const NodeMap map(grid, sites.positions);
  std::vector<NodeMap::Carrier> carriers{map.carrierOf(sites, kStill)};
  const Amplitudes counts = map.project(sites, carriers[0], Vector(values.size(), 1));
  const std::vector<Scale> scales = scalesOf(grid, counts);
  std::vector<Field> fields{{kStill, scales, counts}};
  for (const Both<double>& frequency : frequencies) {
    fields.emplace_back(frequency, scales, counts);
    carriers.push_back(map.carrierOf(sites, frequency));
  }

  double noise = std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / real(values.size());
  double last = HUGE_VAL;
  for (size_t sweep = 0; sweep < mostSweeps; ++sweep) {
    for (size_t k = 0; k < fields.size(); ++k) {
      checkCancelled();
      // The constant parts of all waves come first, or the fine scales of one wave would take up the next.
      const size_t depth = sweep == 0 && k > 0 ? 1 : scales.size();
      const Amplitudes step = fields[k].improve(map.project(sites, carriers[k], values), noise, depth);
      if (!step.empty()) noise = map.addWave(sites, carriers[k], step, -1, values) / real(values.size());
    }
    if (sweep > 1 && noise >= kStalled * last) break;
    last = noise;
  }

  WaveFit fit{{}, Vector(counts.size()), std::move(values)};
  for (size_t k = 1; k < fields.size(); ++k) {
    fields[k].addVariance(fit.variance, noise);
    fit.waves.push_back(std::move(fields[k].wave));
  }
  return fit;
}

Both<double> refinedFrequency(const NodeGrid& grid, const Sites& sites, const Wave& wave,
                              const Vector& residuals) {
  const Amplitudes& amplitudes = wave.amplitudes;
  Wave turned = wave;
  for (std::complex<double>& amplitude : turned.amplitudes) amplitude = {amplitude.imag(), -amplitude.real()};
  const Vector byPhase = sumOfWaves(grid, sites, {turned});
  const auto forEachSite = [&](size_t axis, const auto& visit) {
    for (size_t row = 0; row + 1 < sites.rowStarts.size(); ++row) {
      for (size_t i = sites.rowStarts[row]; i < sites.rowStarts[row + 1]; ++i)
        visit(i, real(axis == 0 ? row : sites.columns[i]));
    }
  };

  Both<double> frequency = wave.frequency;
  const size_t width = grid.nodesAlong(1);
  for (size_t axis = 0; axis < 2; ++axis) {
    const double side = real(grid.shape[axis]);
    if (side == 1) continue;
    const size_t stride = axis == 0 ? width : 1;
    std::complex<double> turn;
    for (size_t node = 0; node + stride < amplitudes.size(); ++node) {
      if (axis == 0 || node % width < width - 1)
        turn += amplitudes[node] * std::conj(amplitudes[node + stride]);
    }
    double centre = 0;
    forEachSite(axis, [&](size_t /*i*/, double position) { centre += position; });
    centre /= real(residuals.size());
    double pull = 0;
    double stiffness = 0;
    forEachSite(axis, [&](size_t i, double position) {
      const double lever = byPhase[i] * (position - centre);
      pull += lever * residuals[i];
      stiffness += lever * lever;
    });
    if (stiffness == 0) continue;
    const double slope = std::arg(turn) * real(grid.intervals[axis]) / (side - 1) + pull / stiffness;
    // A faint wave's step is mostly noise, so it is kept to half a cycle across the image.
    frequency[axis] += std::clamp(slope / (2 * std::numbers::pi), -0.5 / side, 0.5 / side);
  }
  return frequency;
}

Vector sumOfWaves(const NodeGrid& grid, const Sites& sites, const std::vector<Wave>& waves) {
  const NodeMap map(grid, sites.positions);
  Vector total(sites.columns.size());
  for (const Wave& wave : waves) {
    checkCancelled();
    map.addWave(sites, map.carrierOf(sites, wave.frequency), wave.amplitudes, 1, total);
  }
  return total;
}

}  // namespace covary::waves
