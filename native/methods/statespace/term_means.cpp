#include "methods/statespace/term_means.hpp"

#include "methods/statespace/block_filter.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::statespace {

Vector termMeans(const Form& form, const Problem& problem) {
  const Rows rows = problem.timeline->rows(problem.targets.data(), problem.noise.data());
  const size_t length = segmentLength(form.size);
  BlockFilter filter(form);
  std::vector<Vector> states{Vector(packedSize(form.size))};
  Vector unused(length);
  for (size_t first = 0; first + length < rows.count; first += length) {
    checkCancelled();
    states.push_back(states.back());
    filter.forward(rows.from(first, length), states.back().data(), unused.data(), unused.data());
  }

  Vector means((form.terms.back().summand + 1) * rows.count);
  Vector adjoint(packedSize(form.size));
  for (size_t segment = states.size(); segment-- > 0;) {
    checkCancelled();
    const auto add = [&](const BlockFilter::Visit& at) {
      for (const Term& term : form.terms) {
        double& mean = means[term.summand * rows.count + segment * length + at.row];
        for (const Block& block : term.blocks) {
          const size_t i = block.first;
          mean += at.loadings[i] * (at.mean[i] + filter.dot(at.covariance + i * filter.stride, at.r));
        }
      }
    };
    filter.visitBackward(rows.from(segment * length, length), states[segment].data(), adjoint.data(), add);
  }
  return means;
}

}  // namespace covary::statespace
