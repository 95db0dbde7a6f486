// The routines of squares.hpp.

inline void scaleSquare(size_t size, size_t stride, double* a, const double* scale) {
  for (size_t j = 0; j < stride; j += kWidth) {
    const Vec across = load(scale + j);
    double* entry = a + j;
    for (size_t i = 0; i < size; ++i, entry += stride) store(entry, load(entry) * (across * scale[i]));
  }
}

inline void multiplySquare(size_t size, size_t stride, const double* a, const double* x, double* product) {
  for (size_t j = 0; j < stride; j += kWidth) {
    Vec even = {};
    Vec odd = {};
    size_t i = 0;
    for (; i + 1 < size; i += 2) {
      even += load(a + i * stride + j) * x[i];
      odd += load(a + (i + 1) * stride + j) * x[i + 1];
    }
    if (i < size) even += load(a + i * stride + j) * x[i];
    store(product + j, even + odd);
  }
}

inline void addOuterToSquare(size_t size, size_t stride, double* a, const double* x, const double* y) {
  for (size_t j = 0; j < stride; j += kWidth) {
    const Vec across = load(y + j);
    double* entry = a + j;
    for (size_t i = 0; i < size; ++i, entry += stride) addTo(entry, across * x[i]);
  }
}
