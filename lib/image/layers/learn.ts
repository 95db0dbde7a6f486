// Trains a scalar image: its lattice and line offsets, then a kernel for the rest, and then how that varies.
import { pause } from '../../core/scheduling.js';
import { learnLocalKernels, type LocalKernels } from '../adaptive/local-kernels.js';
import { samplingWarnings, structureReasons, structureWarnings } from '../adaptive/remarks.js';
import { findStructure, remainderOf, type Structure } from '../adaptive/structure.js';
import { hyperparametersOf } from './hyperparameters.js';
import { type KernelFit, type KernelTask, learnKernel } from './learn-kernel.js';

/** All that a prediction needs, besides the measurements. Apart from the model it is plain data. */
export interface LayerFit extends KernelFit {
  readonly structure: Structure;
  readonly local: LocalKernels | undefined;
  readonly warnings: readonly string[];
}

export async function learn(
  values: Float64Array,
  task: KernelTask & { earlier: LayerFit | undefined },
): Promise<LayerFit> {
  const { settings, earlier, options } = task;
  const { optimize = true, signal } = options;
  const { pixels } = settings;
  const structure = optimize ? await findStructure(values, settings, signal) : (earlier?.structure ?? {});
  const rest = await remainderOf(values, structure, pixels.shape, signal);
  // A kernel of the image is no start for one of what a lattice leaves, nor the other way round.
  const isAlike =
    !earlier?.structure.crystal === !structure.crystal && !earlier?.structure.lines === !structure.lines;
  const fit = await learnKernel(
    rest.image,
    { ...task, earlier: isAlike ? earlier : undefined },
    structure.crystal !== undefined,
  );

  const { warnings: own, optimization } = fit.model.summary();
  // What a lattice leaves may be plain noise, whose kernel runs into its bounds without harm.
  const harmless = structure.crystal && !settings.isSpecified ? (optimization?.boundsHit ?? []) : [];
  const warnings = [
    ...own.filter((warning) => !harmless.some(({ path }) => warning.startsWith(path))),
    ...structureWarnings(structure),
  ];
  let local = earlier?.local;
  if (optimize && settings.isAdaptive) {
    const whole = hyperparametersOf(fit.model, pixels);
    await pause(signal);
    const shortfalls = samplingWarnings(rest.cells, pixels, whole, structure);
    await pause(signal);
    local = await learnLocalKernels(
      rest,
      whole,
      pixels,
      {
        isUndersampled: shortfalls.length > 0,
        hasLattice: structure.crystal !== undefined,
        allowsSingle: settings.allowsSingle,
      },
      signal,
    );
    warnings.push(...shortfalls);
  }
  return {
    ...fit,
    structure,
    local,
    warnings,
    reasons: [...fit.reasons, ...structureReasons(structure, local)],
  };
}
