#include "methods/statespace/information.hpp"

#include <numeric>

#include "runtime/thread_pool.hpp"

namespace covary::statespace {
namespace {

constexpr double kRelativeStep = 1e-7;
constexpr size_t kChunk = 2048;

// A filter that differs from the first in one thing, and keeps pace with it.
struct Variant {
  Variant(const Form& form, const Rows& rows, size_t place, double step)
      : filter(filterOf(form)),
        rows(rows),
        place(place),
        step(step),
        state(packedSize(form.size)),
        errors(std::min(kChunk, rows.count)),
        variances(errors.size()) {}

  void advance(size_t first) {
    const Rows part = rows.from(first, kChunk);
    filter->forward(part, state.data(), errors.data(), variances.data());
    for (size_t k = 0; k < part.count; ++k) {
      errors[k] = part.targets[k] - errors[k];
      variances[k] += part.variance(k);
    }
  }

  std::unique_ptr<Filter> filter;
  Rows rows;
  size_t place;  // in the information matrix
  double step;   // zero if its targets are a basis function of the mean
  Vector state;
  Vector errors;
  Vector variances;
};

}  // namespace

Vector informationOf(const Kernel& kernel, const Form& form, const Rows& rows, const Wanted& wanted) {
  const size_t noisePlace = form.parameters.size();
  const size_t size = noisePlace + 1 + wanted.meanBasis.size() / rows.count;
  std::vector<Form> forms;
  forms.reserve(wanted.varied.size());
  std::vector<Variant> variants;
  variants.emplace_back(form, rows, 0, 0);
  for (const int32_t parameter : wanted.varied) {
    Vector values = form.parameters;
    const double step = kRelativeStep * (values[parameter] == 0 ? 1 : values[parameter]);
    values[parameter] += step;
    variants.emplace_back(forms.emplace_back(kernel, std::move(values), form.settings), rows, parameter,
                          step);
  }
  if (const double least = *std::min_element(rows.noise, rows.noise + rows.count); least > 0) {
    Rows noisier = rows;
    noisier.addedNoise += 1e3 * kRelativeStep * least;
    variants.emplace_back(form, noisier, noisePlace, noisier.addedNoise - rows.addedNoise);
  }
  for (size_t place = noisePlace + 1; place < size; ++place) {
    Rows basis = rows;
    basis.targets = &wanted.meanBasis[(place - noisePlace - 1) * rows.count];
    variants.emplace_back(form, basis, place, 0);
  }

  Vector information(size * size);
  for (size_t first = 0; first < rows.count; first += kChunk) {
    checkCancelled();
    parallelFor(variants.size(), [&](size_t v) { variants[v].advance(first); });
    const auto count = static_cast<ptrdiff_t>(std::min(kChunk, rows.count - first));
    Variant& base = variants[0];
    Vector inverseSds(count);
    for (ptrdiff_t k = 0; k < count; ++k) inverseSds[k] = 1 / std::sqrt(base.variances[k]);
    for (size_t v = 1; v < variants.size(); ++v) {
      Variant& own = variants[v];
      const double inverseStep = own.step == 0 ? 0 : 1 / own.step;
      for (ptrdiff_t k = 0; k < count; ++k) {
        const double byError =
            own.step == 0 ? -own.errors[k] : (own.errors[k] - base.errors[k]) * inverseStep;
        own.errors[k] = byError * inverseSds[k];
        own.variances[k] =
            (own.variances[k] - base.variances[k]) * inverseStep * inverseSds[k] * inverseSds[k];
      }
      const auto dot = [&](const Vector& a, const Vector& b) {
        return std::transform_reduce(a.begin(), a.begin() + count, b.begin(), 0.0);
      };
      for (size_t u = 1; u <= v; ++u) {
        const Variant& other = variants[u];
        double& entry = information[own.place * size + other.place];
        entry += dot(own.errors, other.errors) + dot(own.variances, other.variances) / 2;
        information[other.place * size + own.place] = entry;
      }
    }
  }
  return information;
}

}  // namespace covary::statespace
