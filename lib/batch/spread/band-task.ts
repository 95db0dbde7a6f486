// A worker's side of a reconstruction that is spread by bands.
import { checkOptions } from '../../core/checks.js';
import { Reconstructor, splitOptions } from '../../image/reconstructor.js';
import type { ImageLike, Precision, ReconstructOptions } from '../../image/types.js';
import type { JsonObject } from '../../io/manifest.js';
import { unpackKernel } from '../fit-task.js';
import { copyData, failureOf } from '../tasks.js';

export interface BandTask {
  /** The name under which the image and its options were shared. */
  shared: string;
  band: number;
  bands: number;
}

/** The image that this thread has trained on last. It goes with the thread, which ends when idle. */
let latest:
  { shared: string; reconstructor: Reconstructor<Precision>; options: ReconstructOptions } | undefined;

/** Never rejects. Gives undefined if it needs what was shared, and was not given it. */
export async function predictBand({
  shared,
  band,
  bands,
  content,
}: BandTask & { content?: JsonObject }): Promise<object | undefined> {
  try {
    if (latest?.shared !== shared) {
      if (!content) return undefined;
      latest?.reconstructor.dispose();
      latest = undefined;
      latest = { shared, ...(await trained(content)) };
    }
    return copyData('A band', await latest.reconstructor.predictBand(latest.options, band, bands)) as object;
  } catch (error) {
    return failureOf(error);
  }
}

async function trained(
  content: JsonObject,
): Promise<{ reconstructor: Reconstructor<Precision>; options: ReconstructOptions }> {
  checkOptions('A shared image', content, ['image', 'options']);
  const sent = content.options as ReconstructOptions;
  const options = { ...sent, kernel: unpackKernel(sent.kernel) };
  const { model, training } = splitOptions('A shared image', options);
  return {
    reconstructor: await new Reconstructor(content.image as ImageLike, model).train(training),
    options,
  };
}
