// Kernels written in TypeScript, whose values come from a table. Only the CPU has them.

inline void evaluateTabulated(const KernelNode& node, const Segment& pairs, double* values) {
  const TableRun& run = pairs.table;
  const double* table = run.values + node.count * run.size + run.first;
  for (size_t i = 0; i < pairs.length; ++i) values[i] = i < run.length ? table[i * run.step] : 0;
}

inline void contractTabulated(const KernelNode& node, const Segment& pairs, const double* weights,
                              const GradientSums& sums) {
  const TableRun& run = pairs.table;
  if (sums.parameters != nullptr) {
    double* table = run.weights + node.count * run.size + run.first;
    for (size_t i = 0; i < run.length; ++i) table[i * run.step] += weights[i];
  }
  if (sums.left == nullptr) return;
  for (const size_t column : node.columns) {
    const double* slopes = run.slopes + (node.count * run.inputColumns + column) * run.size + run.first;
    double* left = leftSums(sums, column);
    for (size_t i = 0; i < run.length; ++i) left[i] += weights[i] * slopes[i * run.step];
  }
}
