// The kernels of covariance/lane_kernels.hpp.

// The roots have a loop of their own, so that no chain of operations holds both a root and an exponential.
void evaluateLanes(const LaneKernels& kernels, const double* products, size_t pairs, double* values) {
  for (size_t lane = 0; lane < kLanes; lane += kWidth) {
    const auto isGaussian = load(kernels.isGaussian + lane) > 0;
    for (size_t pair = 0; pair < pairs; ++pair) {
      Vec squared = {};
      for (size_t t = 0; t < kernels.terms; ++t)
        squared += load(kernels.forms[t] + lane) * products[pair * kernels.terms + t];
      squared = atMost(squared > 0 ? squared : Vec{}, 1e100);
      store(values + pair * kLanes + lane, isGaussian ? squared : sqrt(squared));
    }
    const Vec linear = load(kernels.linear + lane);
    const Vec quadratic = load(kernels.quadratic + lane);
    const Vec offset = splat(kernels.offset);
    for (size_t pair = 0; pair < pairs; ++pair) {
      double* value = values + pair * kLanes + lane;
      const Vec u = load(value);
      store(value, offset + (1 + u * (linear + u * quadratic)) * exp(-u));
    }
  }
}
