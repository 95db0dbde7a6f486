// With mean m, sd s and the best mean so far b: z = (b − m − jitter) / s.
import { checkNonNegative, checkOptions } from '../core/checks.js';
import { normalDensity } from '../core/special.js';
import { builtIn, Catalogue } from './catalogue.js';
import { logImprovement, normalCdf } from '../core/normal-tails.js';
import type { Acquisition } from './types.js';

export type AcquisitionName = 'log-ei' | 'ei' | 'pi' | 'cb';

export interface ImprovementSettings {
  /** Only an improvement by more than this counts, in standard deviations of the values so far. More explores more. */
  jitter?: number;
}

function readJitter(owner: string, settings: ImprovementSettings, usual: number): number {
  checkOptions(owner, settings, ['jitter']);
  return checkNonNegative('jitter', settings.jitter ?? usual);
}

/**
 * The logarithm of the expected improvement, which still has a slope where that underflows (Ament and others, 2023).
 * `jitter` defaults to 0.
 */
export function logExpectedImprovement(settings: ImprovementSettings = {}): Acquisition {
  const jitter = readJitter('logExpectedImprovement', settings, 0);
  return builtIn<Acquisition>(settings, {
    name: 'log-ei',
    scale: 'log',
    utility: (mean, sd, best) => {
      const { value, cdfShare, densityShare } = logImprovement((best - mean - jitter) / sd);
      return { value: Math.log(sd) + value, byMean: -cdfShare / sd, bySd: densityShare / sd };
    },
  });
}

/** s·(zΦ(z) + φ(z)). `jitter` defaults to 0.01. */
export function expectedImprovement(settings: ImprovementSettings = {}): Acquisition {
  const jitter = readJitter('expectedImprovement', settings, 0.01);
  return builtIn<Acquisition>(settings, {
    name: 'ei',
    scale: 'positive',
    utility: (mean, sd, best) => {
      const z = (best - mean - jitter) / sd;
      return { value: sd * Math.exp(logImprovement(z).value), byMean: -normalCdf(z), bySd: normalDensity(z) };
    },
  });
}

/** Φ(z). `jitter` defaults to 0.01. */
export function probabilityOfImprovement(settings: ImprovementSettings = {}): Acquisition {
  const jitter = readJitter('probabilityOfImprovement', settings, 0.01);
  return builtIn<Acquisition>(settings, {
    name: 'pi',
    scale: 'positive',
    utility: (mean, sd, best) => {
      const z = (best - mean - jitter) / sd;
      const byMean = -normalDensity(z) / sd;
      return { value: normalCdf(z), byMean, bySd: z * byMean };
    },
  });
}

/** weight·s − m, the most optimistic bound; when maximising, that is the upper one. `weight` defaults to 2. */
export function confidenceBound(settings: { weight?: number } = {}): Acquisition {
  checkOptions('confidenceBound', settings, ['weight']);
  const weight = checkNonNegative('weight', settings.weight ?? 2);
  return builtIn<Acquisition>(settings, {
    name: 'cb',
    scale: 'signed',
    utility: (mean, sd) => ({ value: weight * sd - mean, byMean: -1, bySd: weight }),
  });
}

export const ACQUISITIONS = new Catalogue<AcquisitionName, Acquisition>('acquisition', 'utility', {
  'log-ei': logExpectedImprovement,
  ei: expectedImprovement,
  pi: probabilityOfImprovement,
  cb: confidenceBound,
});
