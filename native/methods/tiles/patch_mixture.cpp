#include "methods/tiles/patch_mixture.hpp"

#include <numeric>

#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A patch predicts with its likeliest candidates: one batch, or two if the first leaves out this much.
constexpr size_t kMostBatches = 2;
constexpr double kNegligibleShare = 0.1;
// With less than this for the other candidates, a patch is left to the first.
constexpr double kLeastShare = 0.02;
constexpr size_t kNodesPerTask = 16;
// Enough to keep every thread busy, and few enough that their results take little memory.
constexpr size_t kNodesAtOnce = 2048;

// A node along one axis, and the wanted cells within one spacing of it.
struct Station {
  double position;
  size_t lower;
  size_t upper;
};

std::vector<Station> stationsAlong(const CellLattice& lattice, const CellBox& wanted, size_t axis,
                                   double spacing) {
  constexpr double kSlack = 1e-9;
  std::vector<Station> stations;
  double last = -HUGE_VAL;
  for (size_t cell = wanted.lower[axis]; cell < wanted.upper[axis]; ++cell) {
    const double place = (lattice.origin[axis] + real(cell) * lattice.step[axis]) / spacing;
    const double below = std::floor(place + kSlack);
    const double above = std::ceil(place - kSlack);
    for (const double node : {below, above}) {
      if (node > last) stations.push_back({.position = (last = node) * spacing, .lower = cell});
      stations[stations.size() - (node == last ? 1 : 2)].upper = cell + 1;
    }
  }
  return stations;
}

}  // namespace

PatchMixture::PatchMixture(PatchData data, std::vector<Candidate> bank)
    : data_(std::move(data)), bank_(std::move(bank)) {}

double PatchMixture::costOfPatch() const {
  const double size = real(data_.emphasis.size());
  return real(padded(bank_.size())) * size * size * (size + 100);
}

size_t PatchMixture::bytes() const {
  return data_.index.bytes() + (data_.inputs.size() + 2 * data_.targets.size()) * sizeof(double);
}

template <typename Visit>
void PatchMixture::forEachPatch(size_t count, const Visit& visit) const {
  const Strips tasks(count, kNodesPerTask, 1);
  parallelFor(tasks.count(), [&](size_t task) {
    const auto visitAll = [&](auto patch) {
      for (size_t i = tasks.first(task); i < tasks.first(task) + tasks.length(task); ++i) {
        checkCancelled();
        visit(patch, i);
      }
    };
    if (data_.isSingle)
      visitAll(Patch<float>(data_));
    else
      visitAll(Patch<double>(data_));
  });
}

template <typename Element>
void PatchMixture::scoreAll(Patch<Element>& patch, double* scores) const {
  for (size_t first = 0; first < bank_.size(); first += kLanes) {
    CandidateBatch batch;
    for (size_t lane = 0; lane < kLanes; ++lane)
      batch[lane] = &bank_[std::min(first + lane, bank_.size() - 1)];
    patch.fit(batch);
    std::copy_n(patch.scores().begin(), std::min(kLanes, bank_.size() - first), scores + first);
  }
}

Vector PatchMixture::scores(const Vector& centres) const {
  const size_t count = centres.size() / axes();
  Vector all(count * bank_.size());
  forEachPatch(count, [&](auto& patch, size_t i) {
    patch.moveTo(&centres[i * axes()]);
    scoreAll(patch, &all[i * bank_.size()]);
  });
  return all;
}

template <typename Element>
std::vector<PatchMixture::Sums> PatchMixture::predictNode(Patch<Element>& patch, const CellLattice& lattice,
                                                          const Node& node) const {
  patch.moveTo(node.centre.data());
  Vector weights(bank_.size());
  scoreAll(patch, weights.data());
  for (size_t k = 0; k < bank_.size(); ++k) weights[k] += bank_[k].logPrior;
  const double best = std::ranges::max(weights);
  if (weights[0] == -HUGE_VAL) return {};
  for (double& weight : weights) weight = std::exp(weight - best);
  const double others = std::accumulate(weights.begin() + 1, weights.end(), 0.0);
  const double share = others / (others + weights[0]);
  if (share < kLeastShare) return {};

  std::vector<size_t> order(bank_.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin() + 1, order.end(),
                   [&](size_t a, size_t b) { return weights[a] > weights[b]; });
  size_t used = 1;
  double kept = 0;
  for (; used < std::min(kMostBatches * kLanes, order.size()); ++used) {
    if (used % kLanes == 0 && kept > (1 - kNegligibleShare) * others) break;
    kept += weights[order[used]];
  }

  Vector points;
  forEachCell(node.cells, [&](const CellBox::Index& cell) {
    for (size_t axis = 0; axis < axes(); ++axis)
      points.push_back(lattice.origin[axis] + real(cell[axis]) * lattice.step[axis]);
  });
  std::vector<Sums> sums(node.cells.size(), {.share = share});
  std::vector<PerLane> means(sums.size());
  std::vector<PerLane> variances(sums.size());
  double taken = 0;
  for (size_t first = 0; first < used; first += kLanes) {
    CandidateBatch batch;
    for (size_t lane = 0; lane < kLanes; ++lane)
      batch[lane] = &bank_[order[std::min(first + lane, used - 1)]];
    patch.fit(batch);
    patch.predict(points, means.data(), variances.data());
    for (size_t i = 0; first == 0 && i < sums.size(); ++i) sums[i].firstVariance = variances[i][0];
    for (size_t lane = first == 0 ? 1 : 0; lane < std::min(kLanes, used - first); ++lane) {
      const double weight = weights[order[first + lane]] / kept;
      if (weight == 0) continue;
      taken += weight;
      const double pull = weight / taken;
      const double noise = weight * patch.scales()[lane] * batch[lane]->nugget;
      // West's update, which loses no digits to a large mean.
      for (size_t i = 0; i < sums.size(); ++i) {
        const double miss = means[i][lane] - sums[i].mean;
        sums[i].mean += pull * miss;
        sums[i].disagreement += weight * miss * (means[i][lane] - sums[i].mean);
        sums[i].variance += weight * variances[i][lane];
        sums[i].noise += noise;
      }
    }
  }
  return sums;
}

MixtureMoments PatchMixture::predict(const CellLattice& lattice, const CellBox& wanted,
                                     const Vector& spacing) const {
  std::vector<std::vector<Station>> stations;
  size_t nodeCount = 1;
  for (size_t axis = 0; axis < axes(); ++axis) {
    stations.push_back(stationsAlong(lattice, wanted, axis, spacing[axis]));
    nodeCount *= stations[axis].size();
  }
  const auto nodeAt = [&](size_t number) {
    Node node{};
    for (size_t axis = axes(); axis-- > 0; number /= stations[axis].size()) {
      const Station& station = stations[axis][number % stations[axis].size()];
      node.centre[axis] = station.position;
      node.cells.lower[axis] = station.lower;
      node.cells.upper[axis] = station.upper;
    }
    return node;
  };

  const Vector zeros(wanted.size());
  MixtureMoments blend{zeros, zeros, zeros, zeros, zeros, zeros};
  const auto add = [&](const Node& node, const Sums* sums) {
    forEachCell(node.cells, [&](const CellBox::Index& cell) {
      double weight = sums->share;
      for (size_t axis = 0; axis < axes(); ++axis) {
        const double position = lattice.origin[axis] + real(cell[axis]) * lattice.step[axis];
        weight *= std::max(1 - std::abs(position - node.centre[axis]) / spacing[axis], 0.0);
      }
      const size_t place = wanted.placeOf(cell);
      blend.share[place] += weight;
      const double miss = sums->mean - blend.mean[place];
      if (weight > 0) blend.mean[place] += weight / blend.share[place] * miss;
      blend.disagreement[place] += weight * (sums->disagreement + miss * (sums->mean - blend.mean[place]));
      blend.variance[place] += weight * sums->variance;
      blend.noise[place] += weight * sums->noise;
      blend.firstVariance[place] += weight * sums->firstVariance;
      ++sums;
    });
  };

  const Strips rounds(nodeCount, kNodesAtOnce, 1);
  for (size_t round = 0; round < rounds.count(); ++round) {
    std::vector<std::vector<Sums>> parts(rounds.length(round));
    forEachPatch(parts.size(), [&](auto& patch, size_t i) {
      parts[i] = predictNode(patch, lattice, nodeAt(rounds.first(round) + i));
    });
    // In order, so that the sums do not depend on the threads.
    for (size_t i = 0; i < parts.size(); ++i) {
      if (!parts[i].empty()) add(nodeAt(rounds.first(round) + i), parts[i].data());
    }
  }
  for (Vector* field : {&blend.variance, &blend.disagreement, &blend.noise, &blend.firstVariance}) {
    for (size_t place = 0; place < wanted.size(); ++place) {
      if (blend.share[place] > 0) (*field)[place] /= blend.share[place];
    }
  }
  return blend;
}

}  // namespace covary
