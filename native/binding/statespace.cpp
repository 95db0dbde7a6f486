#include "methods/statespace/statespace.hpp"

#include "binding/operations.hpp"
#include "methods/statespace/smoother.hpp"
#include "methods/statespace/term_means.hpp"
#include "methods/statespace/variants.hpp"

namespace covary::operations {
namespace {

using statespace::Timeline;

constexpr size_t kMostHarmonics = 1000;

Vector wholeRows(const Request& request, size_t columns) {
  Vector inputs = request.numbers("inputs");
  require(!inputs.empty() && inputs.size() % columns == 0, "A timeline needs one or more whole rows.");
  return inputs;
}

statespace::Problem problemOf(const Request& request, size_t runs = 1) {
  const auto timeline = request.resource<Timeline>("timeline");
  return {request.kernel(timeline->columns), timeline, request.numbers("targets", runs * timeline->count),
          request.numbers("noise", timeline->count), request.size("harmonics", 1, kMostHarmonics)};
}

statespace::Form formOf(const statespace::Problem& problem) {
  return {problem.kernel, statespace::parametersOf(problem.kernel),
          problem.timeline->settings(problem.mostHarmonics)};
}

}  // namespace

Work timeline(const Request& request) {
  const size_t columns = request.size("columns", 1);
  const size_t timeColumn = request.size("timeColumn", 0, columns - 1);
  Vector inputs = wholeRows(request, columns);
  const double cost = 1000 * real(inputs.size());
  return {cost, [=, inputs = std::move(inputs)](Reply& reply) {
            reply.add("timeline", std::make_shared<const Timeline>(inputs, columns, timeColumn));
          }};
}

Work stateSpaceEvidence(const Request& request) {
  statespace::Problem problem = problemOf(request);
  statespace::Form form = formOf(problem);
  statespace::Wanted wanted{request.flag("gradient"), request.flag("byRow"), request.flag("marginals"),
                            request.flag("posterior"), request.has("meanBasis")};
  const size_t count = problem.timeline->count;
  double passes = wanted.gradient || wanted.marginals ? 4 : 1;
  if (wanted.information) {
    wanted.meanBasis = request.numbers("meanBasis");
    wanted.varied = request.integers("varied");
    require(wanted.meanBasis.size() % count == 0, "The mean's basis must have a value for each row.");
    for (const int32_t place : wanted.varied)
      require(place >= 0 && static_cast<size_t>(place) < form.parameters.size(),
              "No such parameter can be varied.");
    passes += real(2 + wanted.varied.size() + wanted.meanBasis.size() / count);
  }
  const double cost = passes * real(count) * form.rowCost();
  return {cost, [problem = std::move(problem), form = std::move(form),
                 wanted = std::move(wanted)](Reply& reply) mutable {
            addEvidence(reply, statespace::evidenceOf(form, problem, wanted));
            reply.add("omitted", form.omitted);
          }};
}

Work extendStateSpace(const Request& request) {
  const auto earlier = request.resource<statespace::Smoother>("earlier");
  const statespace::Form& form = earlier->form();
  Vector inputs = wholeRows(request, form.columns);
  const size_t count = inputs.size() / form.columns;
  return {real(count) * (1000 + form.rowCost()),
          [earlier, inputs = std::move(inputs), targets = request.numbers("targets", count),
           noise = request.numbers("noise", count)](Reply& reply) mutable {
            const statespace::Form& form = earlier->form();
            const Timeline added(inputs, form.columns, form.settings.timeColumn);
            Vector innovations;
            addEvidence(reply, earlier->extended(added, std::move(targets), std::move(noise), innovations));
            reply.add("omitted", form.omitted).add("innovations", std::move(innovations));
          }};
}

Work termMeans(const Request& request) {
  statespace::Problem problem = problemOf(request);
  statespace::Form form = formOf(problem);
  const double cost = 3 * real(problem.timeline->count) * (1500 + form.rowCost());
  return {cost, [problem = std::move(problem), form = std::move(form)](Reply& reply) {
            reply.add("means", statespace::termMeans(form, problem));
          }};
}

Work predictOneStep(const Request& request) {
  Vector noiseScales = request.numbers("noiseScales");
  statespace::Problem problem = problemOf(request, noiseScales.size());
  Vector variants = request.numbers("variants", noiseScales.size() * problem.kernel.parameterCount);
  require(problem.kernel.parameterCount > 0, "A kernel must have a parameter.");
  const double cost = real(problem.targets.size()) * formOf(problem).rowCost() / 3;
  return {cost, [problem = std::move(problem), variants = std::move(variants),
                 noiseScales = std::move(noiseScales)](Reply& reply) {
            statespace::Predictions found = statespace::predictOneStep(problem, variants, noiseScales);
            reply.add("means", std::move(found.means)).add("variances", std::move(found.variances));
          }};
}

}  // namespace covary::operations
