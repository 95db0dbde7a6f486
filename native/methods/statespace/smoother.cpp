#include "methods/statespace/smoother.hpp"

#include <numeric>

#include "methods/statespace/block_filter.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::statespace {
namespace {

constexpr size_t kNoQuery = ~size_t{0};

// Rows and queries together, by rising time.
struct Merged {
  void add(const double* input, size_t columns, double target, double variance, size_t query) {
    inputs.insert(inputs.end(), input, input + columns);
    targets.push_back(target);
    noise.push_back(variance);
    queries.push_back(query);
  }

  Vector inputs;
  Vector targets;
  Vector noise;
  std::vector<size_t> queries;  // each one's place among the sorted queries
  Rows rows{};
};

Vector rowMajorOf(const Points& points) {
  Vector values(points.count() * points.inputColumns());
  copyRowsOut(points.coordinates(), points.count(), values.data());
  return values;
}

}  // namespace

// Answers one request. A query belongs to the segment of the first row that is later, so that every segment
// still ends on its own last row. Those after all the rows make one more segment.
class Smoother::Sweep {
 public:
  Sweep(const Smoother& smoother, const Points& queries, PredictionRequest request)
      : smoother_(smoother),
        form_(smoother.form_),
        data_(smoother.rows()),
        timeline_(rowMajorOf(queries), form_.columns, data_.timeColumn),
        queries_(timeline_.rows(nullptr, nullptr)),
        request_(request),
        filter_(form_),
        length_(segmentLength(form_.size)),
        segments_(divideUp(data_.count, length_)),
        result_(queries, request),
        spreads_(request.covariance ? queries.count() : 0),
        readers_(spreads_.size()) {}

  Prediction run() {
    for (size_t query = 0; query < queries_.count;) {
      const size_t segment = segmentOf(query);
      smooth(segment, merge(segment, query));
    }
    if (request_.covariance) fillCovariance();
    return std::move(result_);
  }

 private:
  [[nodiscard]] size_t segmentOf(size_t query) const {
    size_t low = 0;
    for (size_t high = data_.count; low < high;) {
      const size_t middle = (low + high) / 2;
      if (data_.time(middle) <= queries_.time(query))
        low = middle + 1;
      else
        high = middle;
    }
    return low == data_.count ? segments_ : low / length_;
  }

  [[nodiscard]] Vector stateBefore(size_t segment) const {
    if (segment == segments_) return smoother_.lastState_;
    const double* first = smoother_.checkpoints_.data() + segment * packedSize(form_.size);
    return {first, first + packedSize(form_.size)};
  }

  // Moves `query` past those of the segment.
  Merged merge(size_t segment, size_t& query) const {
    const Rows part = data_.from(std::min(segment * length_, data_.count), length_);
    Merged merged;
    const auto addQueries = [&](double before) {
      for (; query < queries_.count && queries_.time(query) < before; ++query)
        merged.add(queries_.input(query), form_.columns, 0, -kNever, query);
    };
    for (size_t k = 0; k < part.count; ++k) {
      addQueries(part.time(k));
      merged.add(part.input(k), form_.columns, part.targets[k], part.variance(k), kNoQuery);
    }
    if (segment == segments_) addQueries(-kNever);
    merged.rows = {merged.inputs.data(), merged.targets.data(), merged.noise.data(), merged.targets.size(),
                   part.columns,         part.timeColumn,       part.before};
    return merged;
  }

  void smooth(size_t segment, const Merged& merged) {
    std::vector<Vector> states{stateBefore(segment)};
    Vector unused(length_);
    for (size_t first = 0; first + length_ < merged.rows.count; first += length_) {
      states.push_back(states.back());
      filter_.forward(merged.rows.from(first, length_), states.back().data(), unused.data(), unused.data());
    }
    Vector adjoint(packedSize(form_.size));
    if (segment + 1 < segments_)
      std::copy_n(&smoother_.adjoints()[segment * adjoint.size()], adjoint.size(), adjoint.begin());
    for (size_t part = states.size(); part-- > 0;) {
      checkCancelled();
      filter_.visitBackward(merged.rows.from(part * length_, length_), states[part].data(), adjoint.data(),
                            [&](const BlockFilter::Visit& at) {
                              const size_t query = merged.queries[part * length_ + at.row];
                              if (query != kNoQuery) answer(query, at);
                            });
    }
  }

  // Zeroes the entries of the terms that were not asked for.
  void keepTerm(Vector& loadings) const {
    for (const Term& term : form_.terms) {
      if (!request_.term || term.summand == *request_.term) continue;
      for (const Block& block : term.blocks) loadings[block.first] = 0;
    }
  }

  [[nodiscard]] double dot(const Vector& a, const double* b) const { return filter_.dot(a.data(), b); }

  void answer(size_t query, const BlockFilter::Visit& at) {
    const size_t row = timeline_.rowAt(query);
    Vector features(form_.featureCount);
    Vector loadings(filter_.stride);
    form_.fillFeatures(queries_.input(query), features.data());
    form_.fillLoadings(features.data(), loadings.data());
    keepTerm(loadings);
    // The smoothed covariance of any gᵀx with this query is gᵀP·reader.
    Vector spread = filter_.times(at.covariance, loadings);
    Vector reader = filter_.times(at.n, spread);
    for (size_t i = 0; i < form_.size; ++i) reader[i] = loadings[i] - reader[i];
    result_.mean[row] = dot(loadings, at.mean) + dot(spread, at.r);
    if (request_.variance) result_.variance[row] = std::max(0.0, dot(spread, reader.data()));

    for (size_t column = 0; request_.gradients && column < form_.columns; ++column) {
      Vector slopes(filter_.stride);
      Vector sourced(filter_.stride);
      form_.fillLoadingSlopes(features.data(), column, slopes.data());
      keepTerm(slopes);
      if (column == data_.timeColumn) addMotion(queries_.time(query), loadings, slopes, sourced);
      const Vector moved = filter_.times(at.covariance, slopes);
      const size_t place = row * form_.columns + column;
      result_.meanGradient[place] = dot(slopes, at.mean) + dot(moved, at.r) + dot(sourced, at.r);
      if (!request_.variance) continue;
      result_.varianceGradient[place] =
          2 * dot(moved, reader.data()) + 2 * dot(sourced, reader.data()) - dot(sourced, loadings.data());
    }
    if (!request_.covariance) return;
    spreads_[query] = std::move(spread);
    readers_[query] = std::move(reader);
  }

  // Adds Fᵀh to the slopes, and sets `sourced` to W·h.
  void addMotion(double time, const Vector& loadings, Vector& slopes, Vector& sourced) const {
    Sensitivity motion;
    for (const Term& term : form_.terms) {
      term.core.timeSensitivity(time, motion);
      for (const Block& block : term.blocks) {
        for (size_t i = 0; i < term.core.size(); ++i) {
          slopes[block.first + i] += motion.drift[i] * loadings[block.first];
          sourced[block.first + i] = motion.source[i] * loadings[block.first];
        }
      }
    }
  }

  // Each query's spread is carried on through every later step and update, by A and by I − k·hᵀ. Over a long
  // stretch with no query it is cheaper to carry the unit vectors, and to multiply by them once.
  void fillCovariance() {
    const size_t count = queries_.count;
    const size_t size = form_.size;
    Vector state = stateBefore(segmentOf(0));
    Vector carried;  // the images of the unit vectors, as rows
    size_t answered = 0;
    size_t sinceQuery = 0;
    const auto watch = [&](size_t query, const double* loadings, const double* gain) {
      if (answered == count) return;
      if (++sinceQuery > size && answered > size && carried.empty()) {
        carried.resize(size * filter_.stride);
        for (size_t i = 0; i < size; ++i) carried[i * (filter_.stride + 1)] = 1;
      }
      for (size_t v = 0; v < (carried.empty() ? answered : size); ++v) {
        double* x = carried.empty() ? spreads_[v].data() : &carried[v * filter_.stride];
        filter_.transition(x);
        const double seen = filter_.dot(loadings, x);
        for (size_t i = 0; i < size; ++i) x[i] -= gain[i] * seen;
      }
      if (query == kNoQuery) return;
      checkCancelled();
      const size_t row = timeline_.rowAt(query);
      for (size_t earlier = 0; earlier < answered; ++earlier) {
        if (!carried.empty()) spreads_[earlier] = filter_.times(carried.data(), spreads_[earlier]);
        const size_t other = timeline_.rowAt(earlier);
        result_.covariance[row * count + other] = result_.covariance[other * count + row] =
            dot(readers_[query], spreads_[earlier].data());
      }
      result_.covariance[row * (count + 1)] = result_.variance[row];
      carried.clear();
      sinceQuery = 0;
      ++answered;
    };
    for (size_t segment = segmentOf(0), query = 0; query < count; ++segment) {
      checkCancelled();
      const Merged merged = merge(segment, query);
      filter_.watchForward(merged.rows, state.data(),
                           [&](size_t row, const double* loadings, const double* gain) {
                             watch(merged.queries[row], loadings, gain);
                           });
    }
  }

  const Smoother& smoother_;
  const Form& form_;
  Rows data_;
  Timeline timeline_;
  Rows queries_;
  PredictionRequest request_;
  BlockFilter filter_;
  size_t length_;
  size_t segments_;
  Prediction result_;
  std::vector<Vector> spreads_;
  std::vector<Vector> readers_;
};

Smoother::Smoother(Form form, Growing inputs, const Rows& rows, const Progress& progress,
                   double leastVariance)
    : form_(std::move(form)),
      inputs_(std::move(inputs)),
      targets_(Growing().with({rows.targets, rows.count})),
      noise_(Growing().with({rows.noise, rows.count})),
      checkpoints_(Growing().with(progress.checkpoints)),
      lastState_(progress.state),
      logLikelihood_(progress.logLikelihood),
      jitter_(rows.addedNoise),
      leastVariance_(leastVariance),
      ownRows_(rows.count) {}

Smoother::Smoother(const Smoother& earlier, const Rows& added, const Progress& progress)
    : form_(earlier.form_),
      inputs_(earlier.inputs_.with({added.inputs, added.count * added.columns})),
      targets_(earlier.targets_.with({added.targets, added.count})),
      noise_(earlier.noise_.with({added.noise, added.count})),
      checkpoints_(earlier.checkpoints_.with(progress.checkpoints)),
      lastState_(progress.state),
      logLikelihood_(earlier.logLikelihood_ + progress.logLikelihood),
      jitter_(earlier.jitter_),
      leastVariance_(earlier.leastVariance_),
      ownRows_(added.count) {}

Rows Smoother::rows() const {
  return {inputs_.data(), targets_.data(),           noise_.data(), targets_.size(),
          form_.columns,  form_.settings.timeColumn, kNever,        jitter_};
}

Evidence Smoother::extended(const Timeline& added, Vector targets, Vector noise, Vector& innovations) const {
  added.sort(targets);
  added.sort(noise);
  Rows more = added.rows(targets.data(), noise.data());
  more.before = rows().time(targets_.size() - 1);
  more.addedNoise = jitter_;
  Progress progress(form_.size);
  progress.state = lastState_;
  progress.innovations = &innovations;
  if (more.time(0) < more.before ||
      !progress.advance(*filterOf(form_), form_.size, more, targets_.size(), leastVariance_))
    return {};
  Evidence evidence{logLikelihood_ + progress.logLikelihood, jitter_};
  evidence.posterior = std::shared_ptr<const Smoother>(new Smoother(*this, more, progress));
  return evidence;
}

// The lock is not held while they are found, since a long job pauses to let short ones by.
const Vector& Smoother::adjoints() const {
  if (hasAdjoints_) return adjoints_;
  const size_t length = segmentLength(form_.size);
  const std::unique_ptr<Filter> filter = filterOf(form_);
  Vector found(checkpoints_.size());
  Vector adjoint(lastState_.size());
  Vector unused(length);
  for (size_t segment = found.size() / adjoint.size(); segment-- > 0;) {
    checkCancelled();
    std::ranges::copy(adjoint, &found[segment * adjoint.size()]);
    filter->backward(rows().from(segment * length, length), checkpoints_.data() + segment * adjoint.size(),
                     adjoint.data(), unused.data(), unused.data(), nullptr);
  }
  const std::lock_guard lock(mutex_);
  if (!hasAdjoints_) adjoints_ = std::move(found);
  hasAdjoints_ = true;
  return adjoints_;
}

Prediction Smoother::predict(const Points& queries, PredictionRequest request,
                             const Tables* /*tables*/) const {
  return Sweep(*this, queries, request).run();
}

double Smoother::queryCost(PredictionRequest request) const {
  return (1e4 + 4 * form_.rowCost()) * (request.gradients ? 3 : 1);
}

double Smoother::setUpCost(const Points& queries) const {
  const double* times = queries.coordinates().column(form_.settings.timeColumn);
  const double last = rows().time(targets_.size() - 1);
  const auto inside = static_cast<size_t>(
      std::count_if(times, times + queries.count(), [&](double time) { return time < last; }));
  const bool needsAll = inside > 1 || (inside == 1 && (!hasAdjoints_ || queries.count() > 1));
  return real(needsAll ? targets_.size() : inside * segmentLength(form_.size)) * (3000 + 4 * form_.rowCost());
}

size_t Smoother::bytes() const {
  return sizeof(double) *
         (ownRows_ * (2 + 2 * lastState_.size() / segmentLength(form_.size)) + lastState_.size());
}

}  // namespace covary::statespace
