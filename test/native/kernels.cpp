// The vectorised covariance kernels against their textbook formulas, on every instruction set that the
// processor has. It needs no Node, so it can be cross-compiled and run under an emulator.
#include <cmath>
#include <cstdio>
#include <functional>
#include <numbers>
#include <string>

#include "covariance/covariance.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/subnormals.hpp"

namespace covary {
namespace {

constexpr size_t kInputs = 2;
constexpr double kPi = std::numbers::pi;

// Of the parameters, and two points.
using Formula = std::function<double(const double* p, const double* x, const double* z)>;

struct Case {
  const char* name;
  std::vector<int32_t> code;
  Vector parameters;
  Formula formula;
};

double square(double x) { return x * x; }

Case leaf(const char* name, KernelType type, Vector parameters, Formula formula, int32_t count = 0) {
  return {
      name, {static_cast<int32_t>(type), count, kInputs, 0, 1}, std::move(parameters), std::move(formula)};
}

Case radial(const char* name, KernelType type, double shape, double (*profile)(double r, double shape)) {
  return leaf(name, type, {1.7, shape, 0.7, 1.9}, [=](const double* p, const double* x, const double* z) {
    return p[0] * profile(std::hypot((x[0] - z[0]) / p[2], (x[1] - z[1]) / p[3]), p[1]);
  });
}

Case combine(const char* name, KernelType type, const Case& left, const Case& right) {
  Case both{
      name, {static_cast<int32_t>(type), 2, 0}, {}, [=](const double* p, const double* x, const double* z) {
        const double a = left.formula(p, x, z);
        const double b = right.formula(p + left.parameters.size(), x, z);
        return type == KernelType::kSum ? a + b : a * b;
      }};
  for (const Case* part : {&left, &right}) {
    both.code.insert(both.code.end(), part->code.begin(), part->code.end());
    both.parameters.insert(both.parameters.end(), part->parameters.begin(), part->parameters.end());
  }
  return both;
}

// With the Bessel function K_ν(u) = ∫ exp(−u·cosh t)·cosh(νt) dt over t > 0, which libc++ lacks.
double matern(double r, double order) {
  const double u = std::sqrt(2 * order) * r;
  constexpr double kStep = 0.08;
  double bessel = std::exp(-u) / 2;
  for (int i = 1; u * std::cosh(i * kStep) < u + 80; ++i) {
    bessel += std::exp(-u * std::cosh(i * kStep)) * std::cosh(order * i * kStep);
  }
  return 2 * std::pow(u / 2, order) / std::tgamma(order) * kStep * bessel;
}

double periodic(const double* p, const double* x, const double* z) {
  double sum = 0;
  for (size_t c = 0; c < kInputs; ++c) sum += square(std::sin(kPi * (x[c] - z[c]) / p[3 + c]) / p[1 + c]);
  return p[0] * std::exp(-2 * sum);
}

double spectralMixture(const double* p, const double* x, const double* z) {
  double sum = 0;
  for (size_t q = 0; q < 2; ++q) {
    double term = p[q];
    for (size_t c = 0; c < kInputs; ++c) {
      const double angle = 2 * kPi * (x[c] - z[c]);
      term *= std::exp(-square(angle * p[6 + 2 * q + c]) / 2) * std::cos(angle * p[2 + 2 * q + c]);
    }
    sum += term;
  }
  return sum;
}

std::vector<Case> cases() {
  using std::exp, std::pow, std::sqrt;
  const Case smooth = radial("rbf", KernelType::kRbf, 0, [](double r, double) { return exp(-r * r / 2); });
  const Case repeating = leaf("periodic", KernelType::kPeriodic, {1.2, 0.9, 1.4, 1.7, 0.6}, periodic);
  const Case linear = leaf("linear", KernelType::kLinear, {0.6, 0.2},
                           [](auto p, auto x, auto z) { return p[0] * x[0] * z[0] + p[1] * x[1] * z[1]; });
  return {
      smooth,
      repeating,
      linear,
      radial("matern12", KernelType::kMatern12, 0, [](double r, double) { return exp(-r); }),
      radial("matern32", KernelType::kMatern32, 0,
             [](double r, double) { return (1 + sqrt(3) * r) * exp(-sqrt(3) * r); }),
      radial("matern52", KernelType::kMatern52, 0,
             [](double r, double) { return (1 + sqrt(5) * r + 5 * r * r / 3) * exp(-sqrt(5) * r); }),
      radial("matern", KernelType::kMatern, 1.8, matern),
      radial("rationalQuadratic", KernelType::kRationalQuadratic, 1.6,
             [](double r, double alpha) { return pow(1 + r * r / (2 * alpha), -alpha); }),
      radial("gammaExponential", KernelType::kGammaExponential, 1.3,
             [](double r, double gamma) { return exp(-pow(r, gamma)); }),
      leaf("spectralMixture", KernelType::kSpectralMixture,
           {0.9, 0.4, 0.15, 0.3, 0.4, 0.1, 0.05, 0.1, 0.12, 0.04}, spectralMixture, 2),
      leaf("constant", KernelType::kConstant, {0.45}, [](auto p, auto, auto) { return p[0]; }),
      combine("a sum with a product", KernelType::kSum, linear,
              combine("a product", KernelType::kProduct, smooth, repeating)),
  };
}

struct Tally {
  size_t checked = 0;
  size_t wrong = 0;

  void expect(const std::string& what, double actual, double expected, double tolerance) {
    ++checked;
    if (std::abs(actual - expected) <= tolerance * (1 + std::abs(expected))) return;
    if (++wrong <= 10) std::fprintf(stderr, "%s is %.17g, not %.17g\n", what.c_str(), actual, expected);
  }
};

// The derivative of `total` in a number that it reads, by a central difference.
double slope(const std::function<double()>& total, double& number) {
  constexpr double kStep = 1e-6;
  const double start = number;
  number = start + kStep;
  const double above = total();
  number = start - kStep;
  const double below = total();
  number = start;
  return (above - below) / (2 * kStep);
}

Vector scattered(size_t count, double rate) {
  Vector numbers(count);
  for (size_t i = 0; i < count; ++i) numbers[i] = 2 * std::sin(rate * real((i + 1) * (i + 1)));
  return numbers;
}

void check(Case test, Tally& tally) {
  // Neither is a multiple of a vector's length.
  constexpr size_t kRows = 37;
  constexpr size_t kColumns = 5;
  const std::string name = test.name;
  Vector x = scattered(kRows * kInputs, 0.7);
  const Vector z = scattered(kColumns * kInputs, 1.9);
  const Vector weights = scattered(kRows * kColumns, 0.3);
  const auto formula = [&](size_t i, size_t j) {
    return test.formula(test.parameters.data(), &x[i * kInputs], &z[j * kInputs]);
  };
  const auto rowTotal = [&](size_t i) {
    double sum = 0;
    for (size_t j = 0; j < kColumns; ++j) sum += weights[i * kColumns + j] * formula(i, j);
    return sum;
  };
  const auto total = [&] {
    double sum = 0;
    for (size_t i = 0; i < kRows; ++i) sum += rowTotal(i);
    return sum;
  };

  const Kernel kernel(test.code, test.parameters, kInputs);
  const Covariance covariance(kernel);
  const Points rows(x, kInputs);
  const Points columns(z, kInputs);
  const Matrix block(padded(kRows), kColumns);
  covariance.fill(rows, columns, block);
  for (size_t i = 0; i < kRows; ++i) {
    for (size_t j = 0; j < kColumns; ++j) {
      tally.expect(name + ": a value", block(i, j), formula(i, j), 1e-13);
      block(i, j) = weights[i * kColumns + j];
    }
  }

  ParameterGradient sums(kernel);
  const Matrix byInputs(padded(kRows), kInputs);
  byInputs.fill(0);
  covariance.contract(rows, columns, block, {.parameters = &sums, .rowInputs = byInputs});
  Vector gradient(test.parameters.size());
  sums.addTo(gradient);
  for (size_t p = 0; p < gradient.size(); ++p) {
    tally.expect(name + ": a parameter's gradient", gradient[p], slope(total, test.parameters[p]), 1e-6);
  }
  for (size_t i = 0; i < kRows; ++i) {
    for (size_t c = 0; c < kInputs; ++c) {
      const double expected = slope([&] { return rowTotal(i); }, x[i * kInputs + c]);
      tally.expect(name + ": an input's gradient", byInputs(i, c), expected, 1e-6);
    }
  }

  Vector coefficients = scattered(kRows, 1.1);
  coefficients.resize(padded(kRows));
  Vector expansion(kColumns);
  covariance.expand(rows, coefficients.data(), columns, kColumns, expansion.data());
  for (size_t j = 0; j < kColumns; ++j) {
    double expected = 0;
    for (size_t i = 0; i < kRows; ++i) expected += coefficients[i] * formula(i, j);
    tally.expect(name + ": an expansion", expansion[j], expected, 1e-12);
  }
}

void checkFlushing(Tally& tally) {
  volatile double small = 1e-300;
  volatile double product = 0;
  {
    const FlushSubnormals flush;
    product = small * 1e-10;
  }
  tally.expect("A flushed subnormal times 1e300", product * 1e300, 0, 0);
  tally.expect("A subnormal times 1e300", small * 1e-10 * 1e300, 1e-10, 1e-20);
}

}  // namespace
}  // namespace covary

int main() try {
  size_t wrong = 0;
  for (const covary::Routines* routines : covary::supportedRoutines()) {
    covary::useInstructionSet(routines->name);
    covary::Tally tally;
    for (const covary::Case& test : covary::cases()) covary::check(test, tally);
    covary::checkFlushing(tally);
    std::printf("%s: %zu of %zu numbers are wrong.\n", routines->name, tally.wrong, tally.checked);
    wrong += tally.wrong;
  }
  return wrong == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
