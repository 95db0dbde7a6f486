// From the addon's reply to a solver's.
import type { Evidence } from '../addon/operations.js';
import type { KernelProgram } from '../kernels/program.js';
import { FactoredLatent } from './native-latent.js';
import type { Sites, Solution } from './types.js';

/** For a method whose native posterior has `withTargets`. Any other replaces the `posterior`. */
export function solutionOf(evidence: Evidence, sites: Sites, program?: KernelProgram): Solution {
  const { logLikelihood, targetSums, noiseSums, precisions, missed, information } = evidence;
  return {
    logLikelihood,
    jitter: [evidence.jitter],
    byTarget: evidence.targetGradient,
    byNoise: evidence.noiseGradient,
    byInput: evidence.inputGradient,
    byAmplitude: sites.amplitude === undefined ? undefined : evidence.kernelGradient?.[0],
    targetSums,
    noiseSums,
    precisions,
    missed,
    information: information && [{ elements: program!.sources, matrix: information }],
    posterior: evidence.posterior && new FactoredLatent(evidence.posterior),
  };
}

/** With C the targets' covariance and α = C⁻¹y, the gradient in a row's noise is (α² − C⁻¹ᵢᵢ)/2. */
export function precisionsFromGradient({ byTarget, byNoise }: Solution): Float64Array {
  return byTarget!.map((slope, row) => slope * slope - 2 * byNoise![row]);
}
