// The addon's computations. Each reads and checks its request on the JavaScript thread, and returns the work
// to do. lib/addon/operations.ts describes the fields.
#pragma once

#include "binding/request.hpp"
#include "binding/schedule.hpp"

namespace covary::operations {

void addEvidence(Reply& reply, Evidence evidence);

Work countLines(const Request& request);
Work parseRows(const Request& request);
Work kernelMatrix(const Request& request);
Work holdPoints(const Request& request);
Work exactEvidence(const Request& request);
Work sparseEvidence(const Request& request);
Work selectInducing(const Request& request);
Work spectrumEvidence(const Request& request);
Work neighborhoods(const Request& request);
Work vecchiaEvidence(const Request& request);
Work neighborPrior(const Request& request);
Work latentEvidence(const Request& request);
Work withTargets(const Request& request);
Work timeline(const Request& request);
Work stateSpaceEvidence(const Request& request);
Work extendStateSpace(const Request& request);
Work termMeans(const Request& request);
Work predictOneStep(const Request& request);
Work precisions(const Request& request);
Work predict(const Request& request);
Work predictPoint(const Request& request);
Work correlate(const Request& request);
Work eigen(const Request& request);
Work gridLayout(const Request& request);
Work gridEvidence(const Request& request);
Work tiledPosterior(const Request& request);
Work predictTiles(const Request& request);
Work patchMixture(const Request& request);
Work scorePatches(const Request& request);
Work predictPatches(const Request& request);
Work fitWaves(const Request& request);
Work sumWaves(const Request& request);
Work powerSpectrum(const Request& request);
Work learnSurrogate(const Request& request);
Work logScore(const Request& request);
Work climbScore(const Request& request);
Work logHypervolumeGain(const Request& request);

}  // namespace covary::operations
