#include "methods/statespace/variants.hpp"

#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::statespace {
namespace {

constexpr size_t kWidestBlock = 3;

class LaneGroup {
 public:
  // Lanes beyond the last form repeat it.
  LaneGroup(const Routines& simd, std::vector<Form> forms)
      : simd_(simd),
        width_(simd.vectorWidth),
        forms_(std::move(forms)),
        shape_(forms_[0]),
        features_(shape_.featureCount),
        memory_((kVectors * shape_.size + shape_.size * (shape_.size + 1) / 2) * width_ * sizeof(double)),
        steps_(shape_.terms.size() * 2 * kStepLength * width_) {
    std::fill_n(memory_.data(), (kVectors * shape_.size + shape_.size * (shape_.size + 1) / 2) * width_, 0);
    std::fill_n(vector(kScales), shape_.size * width_, 1);
    for (const Form& form : forms_) requireAlike(form);
    for (size_t t = 0; t < shape_.terms.size(); ++t) {
      const Term& term = shape_.terms[t];
      require(term.core.size() <= kWidestBlock, "Filters side by side take no product of smooth kernels.");
      for (size_t b = 0; b < term.blocks.size(); ++b) {
        const size_t first = term.blocks[b].first;
        if (term.core.size() > 1)
          wide_.push_back({first, term.core.size(), stepOf(t), stepOf(t) + kStepLength * width_});
        for (size_t lane = 0; lane < width_; ++lane)
          vector(kAmplitudes)[first * width_ + lane] = formIn(lane).terms[t].blocks[b].amplitude;
      }
    }
  }

  // Each argument has a number for each lane.
  void filter(const Rows& rows, size_t row, const double* targets, const double* noise, double* means,
              double* variances) {
    setStep(rows.timeBefore(row), rows.time(row));
    shape_.fillFeatures(rows.input(row), features_.data());
    const double* amplitudes = vector(kAmplitudes);
    double* loadings = vector(kLoadings);
    for (const Term& term : shape_.terms) {
      for (const Block& block : term.blocks) {
        double product = 1;
        for (const size_t feature : block.features) product *= features_[feature];
        for (size_t i = block.first * width_; i < (block.first + 1) * width_; ++i)
          loadings[i] = amplitudes[i] * product;
      }
    }
    const FilterLanes lanes{shape_.size,   vector(kScales), vector(kAdded),  wide_.data(),
                            wide_.size(),  loadings,        vector(kMean),   vector(kVectors),
                            vector(kGain), vector(kSpread), vector(kScratch)};
    simd_.squares.filterLanes(lanes, targets, noise, means, variances);
  }

 private:
  // The covariance comes after them.
  enum Place : size_t { kScales, kAdded, kAmplitudes, kLoadings, kMean, kGain, kSpread, kScratch, kVectors };
  static constexpr size_t kStepLength = kWidestBlock * kWidestBlock;

  [[nodiscard]] double* vector(Place place) const { return memory_.data() + place * shape_.size * width_; }
  [[nodiscard]] const Form& formIn(size_t lane) const { return forms_[std::min(lane, forms_.size() - 1)]; }
  double* stepOf(size_t term) { return &steps_[term * 2 * kStepLength * width_]; }

  void requireAlike(const Form& form) const {
    const auto isSame = [&](const Wave& a, const Wave& b) {
      return a.harmonics == b.harmonics && form.parameters[a.period] == shape_.parameters[b.period];
    };
    require(std::ranges::equal(form.waves, shape_.waves, isSame),
            "Filters side by side must share their harmonics.");
  }

  void setStep(double from, double to) {
    if (to - from == stepLength_) return;
    bool isSteady = from != kNever;
    for (size_t t = 0; t < shape_.terms.size(); ++t) {
      for (size_t lane = 0; lane < width_; ++lane) {
        const Term& term = formIn(lane).terms[t];
        Step step{};
        term.core.step(from, to, step.transition.data(), step.noise.data());
        isSteady = isSteady && term.core.isSteadyFrom(from);
        if (term.core.size() == 1) {
          for (const Block& block : term.blocks) {
            vector(kScales)[block.first * width_ + lane] = step.transition[0];
            vector(kAdded)[block.first * width_ + lane] = step.noise[0];
          }
          continue;
        }
        for (size_t i = 0; i < kStepLength; ++i) {
          stepOf(t)[i * width_ + lane] = step.transition[i];
          stepOf(t)[(kStepLength + i) * width_ + lane] = step.noise[i];
        }
      }
    }
    stepLength_ = isSteady ? to - from : kNever;
  }

  const Routines& simd_;
  size_t width_;
  std::vector<Form> forms_;
  const Form& shape_;
  Vector features_;
  Workspace memory_;
  Vector steps_;  // A and Q of each term, which the wide blocks read
  std::vector<FilterLanes::WideBlock> wide_;
  double stepLength_ = kNever;
};

}  // namespace

Predictions predictOneStep(const Problem& problem, const Vector& variants, const Vector& noiseScales) {
  const Routines& simd = routines();
  const Rows rows = problem.timeline->rows(nullptr, problem.noise.data());
  const size_t parameters = problem.kernel.parameterCount;
  Predictions found{Vector(problem.targets.size()), Vector(problem.targets.size())};
  parallelFor(divideUp(noiseScales.size(), simd.vectorWidth), [&](size_t group) {
    const size_t first = group * simd.vectorWidth;
    const size_t runs = std::min(simd.vectorWidth, noiseScales.size() - first);
    std::vector<Form> forms;
    forms.reserve(runs);
    for (size_t run = first; run < first + runs; ++run) {
      const double* own = &variants[run * parameters];
      forms.emplace_back(problem.kernel, Vector(own, own + parameters),
                         problem.timeline->settings(problem.mostHarmonics));
    }
    LaneGroup lanes(simd, std::move(forms));
    std::array<double, kLanes> targets{};
    std::array<double, kLanes> noise{};
    std::array<double, kLanes> means{};
    std::array<double, kLanes> variances{};
    noise.fill(1);
    for (size_t row = 0; row < rows.count; ++row) {
      if (row % 256 == 255) checkCancelled();
      for (size_t lane = 0; lane < runs; ++lane) {
        targets[lane] = problem.targets[(first + lane) * rows.count + row];
        noise[lane] = rows.noise[row] * noiseScales[first + lane];
      }
      lanes.filter(rows, row, targets.data(), noise.data(), means.data(), variances.data());
      for (size_t lane = 0; lane < runs; ++lane) {
        found.means[(first + lane) * rows.count + row] = means[lane];
        found.variances[(first + lane) * rows.count + row] = variances[lane];
      }
    }
  });
  return found;
}

}  // namespace covary::statespace
