#include "methods/statespace/form.hpp"

#include <iterator>
#include <numbers>
#include <utility>

namespace covary::statespace {
namespace {

// A periodic kernel's harmonics end where this share of its variance is left.
constexpr double kNegligible = 1e-12;
constexpr size_t kLargestState = 1500;
constexpr double kTurn = 2 * std::numbers::pi;

void gather(const KernelNode& node, Vector& parameters) {
  std::ranges::copy(node.parameters, parameters.begin() + static_cast<ptrdiff_t>(node.firstParameter));
  for (const KernelNode& child : node.children) gather(child, parameters);
}

void requireSmall(size_t size) {
  if (size <= kLargestState) return;
  throw Error(
      "UNSUPPORTED",
      "This kernel needs a state of more than 1,500 numbers. Use fewer harmonics or smaller products, or "
      "another method.");
}

size_t sizeOf(const Term& term) { return term.core.size() * term.blocks.size(); }

Term productOf(const Term& left, const Term& right) {
  requireSmall(sizeOf(left) * sizeOf(right));
  Term product{left.core, {}};
  product.blocks.reserve(left.blocks.size() * right.blocks.size());
  for (const Factor& factor : right.core.factors()) product.core.add(factor);
  for (const Block& a : left.blocks) {
    for (const Block& b : right.blocks) {
      Block& block = product.blocks.emplace_back(a);
      block.amplitude *= b.amplitude;
      block.features.append(b.features);
      block.logSlopes.append(b.logSlopes);
    }
  }
  return product;
}

}  // namespace

Vector parametersOf(const Kernel& kernel) {
  Vector parameters(kernel.parameterCount);
  gather(kernel.root, parameters);
  return parameters;
}

Form::Form(const Kernel& kernel, Vector values, FormSettings settings)
    : parameters(std::move(values)), settings(settings), columns(kernel.inputColumns), featureCount(columns) {
  const KernelNode& root = kernel.root;
  terms.reserve(8);
  const auto summands = root.type == KernelType::kSum ? std::span(root.children) : std::span(&root, 1);
  for (size_t summand = 0; summand < summands.size(); ++summand) {
    for (Term& term : expand(summands[summand])) {
      term.summand = summand;
      for (Block& block : term.blocks) block.first = std::exchange(size, size + term.core.size());
      terms.push_back(std::move(term));
    }
    requireSmall(size);
  }
}

std::vector<Term> Form::expand(const KernelNode& node) {
  std::vector<Term> found;
  if (node.children.empty()) {
    found.push_back(leafTerm(node));
    return found;
  }
  found = expand(node.children[0]);
  for (size_t child = 1; child < node.children.size(); ++child) {
    std::vector<Term> next = expand(node.children[child]);
    if (node.type == KernelType::kSum) {
      std::ranges::move(next, std::back_inserter(found));
      continue;
    }
    requireSmall(found.size() * next.size());
    std::vector<Term> products;
    for (const Term& left : found) {
      for (const Term& right : next) products.push_back(productOf(left, right));
    }
    found = std::move(products);
  }
  return found;
}

Term Form::leafTerm(const KernelNode& node) {
  using enum KernelType;
  const size_t first = node.firstParameter;
  const auto blockOf = [&](size_t variance) {
    return Block{std::sqrt(parameters[variance]), {}, {{variance, 0.5 / parameters[variance]}}};
  };
  const auto moving = [&](Motion motion, size_t lengthscale, double origin = kNever) {
    return Factor{motion, dynamicsOf(motion).ratePerLength / parameters[lengthscale], origin, lengthscale};
  };
  Term term;
  if (node.type == kLinear) {
    for (size_t c = 0; c < node.columns.size(); ++c)
      term.blocks.emplace_back(blockOf(first + c)).features = {node.columns[c]};
    return term;
  }
  const bool isFlat = node.type == kConstant || node.type == kWhite;
  require(isFlat || (node.columns.size() == 1 && node.columns[0] == settings.timeColumn),
          "Only a linear kernel may see a column other than the time.");
  require(node.type == kCycle || node.count == 0, "A column of labels cannot be the time.");
  switch (node.type) {
    case kPeriodic:
      addPeriodic(first, term);
      return term;
    case kCycle:
      addCycle(first, node.count, term);
      return term;
    case kMatern12:
      term.core.add(moving(Motion::kMatern12, first + 2));
      break;
    case kMatern32:
      term.core.add(moving(Motion::kMatern32, first + 2));
      break;
    case kMatern52:
      term.core.add(moving(Motion::kMatern52, first + 2));
      break;
    case kRandomWalk:
      term.core.add({Motion::kWalk, 1, parameters[first + 1]});
      break;
    case kWanderingSlope:
      term.core.add(moving(Motion::kSlope, first + 1, parameters[first + 2]));
      break;
    case kWhite:
      term.core.add({Motion::kWhite, 0});
      break;
    default:
      require(node.type == kConstant, "This kernel has no state-space form.");
  }
  Block& block = term.blocks.emplace_back(blockOf(first));
  if (node.type == kWanderingSlope) {
    // The slope is integrated over u, and not over the time.
    block.amplitude *= parameters[first + 1];
    block.logSlopes = {block.logSlopes[0], {first + 1, 1 / parameters[first + 1]}};
  }
  return term;
}

void Form::addHarmonic(size_t variance, double share, LogSlope shape, Term& term) {
  ++waves.back().harmonics;
  for (int part = 0; part < 2; ++part) {
    term.blocks.push_back({std::sqrt(parameters[variance] * share),
                           {featureCount++},
                           {{variance, 0.5 / parameters[variance]}, shape}});
  }
}

// exp(z·(cos θ − 1)) = e^(−z)·(I₀(z) + 2·Σ Iⱼ(z)·cos jθ), where z = 1/ℓ².
void Form::addPeriodic(size_t first, Term& term) {
  const double length = parameters[first + 1];
  const double z = 1 / (length * length);
  if (!(z <= 1e8)) throw numericalFailure("A periodic kernel's lengthscale must be at least 1e-4 here.");
  // ratios[j] = Iⱼ/Iⱼ₋₁. The recurrence is stable downwards, and forgets its start.
  const size_t last = 30 + static_cast<size_t>(12 * std::sqrt(z));
  Vector ratios(last + 2);
  double tail = 0;
  for (size_t j = last; j > 0; --j) {
    ratios[j] = 1 / (2 * real(j) / z + ratios[j + 1]);
    tail = ratios[j] * (1 + tail);
  }
  const auto shapeOf = [&](size_t j) {
    return LogSlope{first + 1, (1 - real(j) / z - ratios[j + 1]) * z / length};
  };
  double weight = 1 / (1 + 2 * tail);
  double left = 1 - weight;
  term.blocks.push_back(
      {std::sqrt(parameters[first] * weight), {}, {{first, 0.5 / parameters[first]}, shapeOf(0)}});
  waves.push_back({first + 2, 0, featureCount});
  for (size_t j = 1; j <= std::min(last, settings.mostHarmonics) && left > kNegligible; ++j) {
    weight *= ratios[j];
    left -= 2 * weight;
    addHarmonic(first, 2 * weight, shapeOf(j), term);
  }
  omitted = std::max(omitted, left);
}

void Form::addCycle(size_t first, size_t harmonics, Term& term) {
  requireSmall(2 * harmonics);
  term.blocks.reserve(2 * harmonics);
  Vector weights(harmonics);
  Vector logs(harmonics);
  double total = 0;
  double logTotal = 0;
  for (size_t j = 0; j < harmonics; ++j) {
    logs[j] = std::log(real(j + 1));
    weights[j] = std::exp(-parameters[first + 2] * logs[j]);
    total += weights[j];
    logTotal += weights[j] * logs[j];
  }
  waves.push_back({first + 1, 0, featureCount});
  for (size_t j = 0; j < harmonics; ++j)
    addHarmonic(first, weights[j] / total, {first + 2, (logTotal / total - logs[j]) / 2}, term);
}

bool Form::isLoneMatern() const {
  if (terms.size() != 1 || terms[0].blocks.size() != 1 || terms[0].blocks[0].features.size() > 0)
    return false;
  const std::vector<Factor>& factors = terms[0].core.factors();
  return factors.size() == 1 && factors[0].motion <= Motion::kMatern52;
}

void Form::fillFeatures(const double* row, double* features) const {
  std::copy_n(row, columns, features);
  for (const Wave& wave : waves) {
    const double turns = (row[settings.timeColumn] - settings.start) / parameters[wave.period];
    const double angle = kTurn * (turns - std::floor(turns));
    const double cos = std::cos(angle);
    const double sin = std::sin(angle);
    double x = cos;
    double y = sin;
    for (size_t j = 0; j < wave.harmonics; ++j) {
      features[wave.firstFeature + 2 * j] = x;
      features[wave.firstFeature + 2 * j + 1] = y;
      y = std::exchange(x, x * cos - y * sin) * sin + y * cos;
    }
  }
}

void Form::fillLoadings(const double* features, double* loadings) const {
  for (const Term& term : terms) {
    for (const Block& block : term.blocks) {
      double loading = block.amplitude;
      for (const size_t feature : block.features) loading *= features[feature];
      loadings[block.first] = loading;
    }
  }
}

template <typename Visit>
void Form::forEachSlope(const Block& block, const double* features, Visit visit) const {
  for (size_t f = 0; f < block.features.size(); ++f) {
    double others = block.amplitude;
    for (size_t g = 0; g < block.features.size(); ++g) others *= g == f ? 1 : features[block.features[g]];
    const size_t feature = block.features[f];
    if (feature < columns) {
      visit(nullptr, feature, others);
      continue;
    }
    const Wave* wave = &waves.back();
    while (wave->firstFeature > feature) --wave;
    const size_t place = feature - wave->firstFeature;
    const double turned = place % 2 == 0 ? -features[feature + 1] : features[feature - 1];
    visit(wave, settings.timeColumn, others * turned * real(place / 2 + 1));
  }
}

void Form::fillLoadingSlopes(const double* features, size_t column, double* slopes) const {
  for (const Term& term : terms) {
    for (const Block& block : term.blocks) {
      slopes[block.first] = 0;
      forEachSlope(block, features, [&](const Wave* wave, size_t own, double slope) {
        if (own == column)
          slopes[block.first] += wave != nullptr ? slope * kTurn / parameters[wave->period] : slope;
      });
    }
  }
}

void Form::contractLoadings(const double* features, const double* byLoading, double* gradient) const {
  const double time = features[settings.timeColumn] - settings.start;
  for (const Term& term : terms) {
    for (const Block& block : term.blocks) {
      const double weight = byLoading[block.first];
      double byLog = weight * block.amplitude;
      for (const size_t feature : block.features) byLog *= features[feature];
      for (const auto& [parameter, slope] : block.logSlopes) gradient[parameter] += byLog * slope;
      forEachSlope(block, features, [&](const Wave* wave, size_t /*column*/, double slope) {
        if (wave == nullptr) return;
        const double period = parameters[wave->period];
        gradient[wave->period] -= weight * slope * kTurn * time / (period * period);
      });
    }
  }
}

double Form::priorVariance(const double* row, double weight, double* gradient) const {
  Vector features(featureCount);
  Vector loadings(size);
  Vector byLoading(size);
  fillFeatures(row, features.data());
  fillLoadings(features.data(), loadings.data());
  double variance = 0;
  for (const Term& term : terms) {
    Vector transition(term.core.size() * term.core.size());
    Vector prior(transition.size());
    term.core.step(kNever, row[settings.timeColumn], transition.data(), prior.data());
    for (const Block& block : term.blocks) {
      variance += loadings[block.first] * loadings[block.first] * prior[0];
      byLoading[block.first] = 2 * weight * loadings[block.first] * prior[0];
    }
  }
  if (gradient != nullptr) contractLoadings(features.data(), byLoading.data(), gradient);
  return variance;
}

}  // namespace covary::statespace
