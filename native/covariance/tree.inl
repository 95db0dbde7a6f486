// Walks a kernel tree over one segment. Gradients flow down it as weights: a sum hands its weights to each
// term, and a product hands each factor its weights times the other factors.

void evaluate(const KernelNode& node, const Segment& pairs, double* values);
void contract(const KernelNode& node, const Segment& pairs, const double* weights, const GradientSums& sums);

inline void evaluateCombination(const KernelNode& node, const Segment& pairs, double* values) {
  evaluate(node.children[0], pairs, values);
  SegmentValues next;
  for (size_t child = 1; child < node.children.size(); ++child) {
    evaluate(node.children[child], pairs, next.at(0));
    for (size_t i = 0; i < pairs.length; i += kWidth) {
      store(values + i,
            node.type == KernelType::kSum ? load(values + i) + next[i] : load(values + i) * next[i]);
    }
  }
}

inline void contractSum(const KernelNode& node, const Segment& pairs, const double* weights,
                        const GradientSums& sums) {
  for (const KernelNode& term : node.children) contract(term, pairs, weights, sums);
}

inline void contractProduct(const KernelNode& node, const Segment& pairs, const double* weights,
                            const GradientSums& sums) {
  SegmentValues scaled;
  SegmentValues other;
  for (const KernelNode& factor : node.children) {
    std::copy_n(weights, pairs.length, scaled.at(0));
    for (const KernelNode& sibling : node.children) {
      if (&sibling == &factor) continue;
      evaluate(sibling, pairs, other.at(0));
      for (size_t i = 0; i < pairs.length; i += kWidth) store(scaled.at(i), scaled[i] * other[i]);
    }
    contract(factor, pairs, scaled.at(0), sums);
  }
}

struct NodeRoutines {
  decltype(Routines::evaluate) evaluate;
  decltype(Routines::contract) contract;
};

template <KernelType Type>
constexpr NodeRoutines kRadial = {evaluateRadial<Type>, contractRadial<Type>};

// In the order of KernelType.
constexpr NodeRoutines kNodeRoutines[] = {
    {evaluateCombination, contractSum},
    {evaluateCombination, contractProduct},
    kRadial<KernelType::kRbf>,
    kRadial<KernelType::kMatern12>,
    kRadial<KernelType::kMatern32>,
    kRadial<KernelType::kMatern52>,
    kRadial<KernelType::kMatern>,
    kRadial<KernelType::kRationalQuadratic>,
    kRadial<KernelType::kGammaExponential>,
    {evaluatePeriodic, contractPeriodic},
    {evaluateSpectralMixture, contractSpectralMixture},
    {evaluateLinear, contractLinear},
    {evaluateFlat, contractFlat},
    {evaluateFlat, contractFlat},
    {evaluateCycle, contractCycle},
    {evaluateWalk, contractWalk},
    {evaluateWalk, contractWalk},
    {evaluateCoregion, contractCoregion},
    {evaluateTabulated, contractTabulated},
};
static_assert(std::size(kNodeRoutines) == static_cast<size_t>(KernelType::kTabulated) + 1);

void evaluate(const KernelNode& node, const Segment& pairs, double* values) {
  kNodeRoutines[static_cast<size_t>(node.type)].evaluate(node, pairs, values);
}

void contract(const KernelNode& node, const Segment& pairs, const double* weights, const GradientSums& sums) {
  kNodeRoutines[static_cast<size_t>(node.type)].contract(node, pairs, weights, sums);
}
