// Stockham's self-sorting Fourier transform, of four complex sequences at once. An element fills a cache
// line: four real parts, then four imaginary parts.

constexpr size_t kPartWidth = kWidth < kLanes / 2 ? kWidth : kLanes / 2;
using Parts = double __attribute__((vector_size(kPartWidth * sizeof(double)), may_alias));

struct Complex {
  Parts real;
  Parts imaginary;
};

COVARY_INLINE Complex plus(Complex a, Complex b) { return {a.real + b.real, a.imaginary + b.imaginary}; }
COVARY_INLINE Complex minus(Complex a, Complex b) { return {a.real - b.real, a.imaginary - b.imaginary}; }
// a·i·factor
COVARY_INLINE Complex turned(Complex a, double factor) { return {-factor * a.imaginary, factor * a.real}; }

template <size_t Radix, int Sign>
COVARY_INLINE void butterfly(Complex (&x)[Radix]) {
  if constexpr (Radix == 2) {
    const Complex difference = minus(x[0], x[1]);
    x[0] = plus(x[0], x[1]);
    x[1] = difference;
  } else if constexpr (Radix == 3) {
    const Complex sum = plus(x[1], x[2]);
    const Complex middle = minus(x[0], {0.5 * sum.real, 0.5 * sum.imaginary});
    const Complex side = turned(minus(x[1], x[2]), Sign * std::numbers::sqrt3 / 2);
    x[0] = plus(x[0], sum);
    x[1] = plus(middle, side);
    x[2] = minus(middle, side);
  } else {
    const Complex even = plus(x[0], x[2]);
    const Complex odd = plus(x[1], x[3]);
    const Complex middle = minus(x[0], x[2]);
    const Complex side = turned(minus(x[1], x[3]), Sign);
    x[0] = plus(even, odd);
    x[1] = plus(middle, side);
    x[2] = minus(even, odd);
    x[3] = minus(middle, side);
  }
}

// Splits `step` interleaved transforms of Radix·count elements into Radix times as many of `count`.
template <size_t Radix, int Sign>
void fourierStage(size_t count, size_t step, const double* roots, const double* from, double* to) {
  constexpr size_t kHalf = kLanes / 2 / kPartWidth;
  const auto* source = reinterpret_cast<const Parts*>(from);
  auto* target = reinterpret_cast<Parts*>(to);
  for (size_t p = 0; p < count; ++p) {
    double cosines[Radix];
    double sines[Radix];
    COVARY_UNROLL
    for (size_t k = 1; k < Radix; ++k) {
      cosines[k] = roots[2 * k * p * step];
      sines[k] = Sign * roots[2 * k * p * step + 1];
    }
    for (size_t q = 0; q < step; ++q) {
      for (size_t part = 0; part < kHalf; ++part) {
        Complex x[Radix];
        COVARY_UNROLL
        for (size_t k = 0; k < Radix; ++k) {
          const Parts* element = source + 2 * kHalf * (q + step * (p + k * count)) + part;
          x[k] = {element[0], element[kHalf]};
        }
        butterfly<Radix, Sign>(x);
        COVARY_UNROLL
        for (size_t k = 0; k < Radix; ++k) {
          Parts* element = target + 2 * kHalf * (q + step * (Radix * p + k)) + part;
          element[0] = k == 0 ? x[k].real : cosines[k] * x[k].real - sines[k] * x[k].imaginary;
          element[kHalf] = k == 0 ? x[k].imaginary : cosines[k] * x[k].imaginary + sines[k] * x[k].real;
        }
      }
    }
  }
}

template <int Sign>
void fourierStages(size_t length, const double* roots, double*& values, double*& spare) {
  for (size_t step = 1; length > 1; std::swap(values, spare)) {
    const size_t radix = length % 4 == 0 ? 4 : length % 3 == 0 ? 3 : 2;
    length /= radix;
    if (radix == 4) fourierStage<4, Sign>(length, step, roots, values, spare);
    if (radix == 3) fourierStage<3, Sign>(length, step, roots, values, spare);
    if (radix == 2) fourierStage<2, Sign>(length, step, roots, values, spare);
    step *= radix;
  }
}

void fourier(size_t length, const double* roots, bool inverse, double*& values, double*& spare) {
  (inverse ? fourierStages<1> : fourierStages<-1>)(length, roots, values, spare);
}
