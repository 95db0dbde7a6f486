// One reconstruction on many workers. Each learns the hyperparameters for itself, once, and then predicts the bands
// of tiles that it is given. Learning is deterministic and a cell's result is the same in any band, so the whole is
// that of one machine.
import { once } from 'node:events';
import { concatenate } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { CovaryError, refusal } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import { Reconstructor, splitOptions } from '../../image/reconstructor.js';
import type {
  ImageArray,
  ImageLike,
  Precision,
  Reconstruction,
  ReconstructOptions,
} from '../../image/types.js';
import { field, type JsonObject } from '../../io/manifest.js';
import { readAddress } from '../queue/address.js';
import { Submitter } from '../queue/submitter.js';
import { packKernel, copyData } from '../tasks.js';
import type { QueueOptions } from '../types.js';

export type QueuedReconstructOptions<P extends Precision = 'double'> = Omit<
  ReconstructOptions<P>,
  'onProgress'
> & {
  queue: string | QueueOptions;
  /** How many bands to cut the result into, along its first axis. Give a multiple of the workers. Default 8. */
  parts?: number;
};

const IMAGES = ['mean', 'sd', 'sdWithNoise'] as const;

/** `reconstruct`, with the prediction spread over the queue's workers. The result is the same. */
export async function reconstructOnQueue<P extends Precision = 'double'>(
  image: ImageLike,
  options: QueuedReconstructOptions<P>,
): Promise<Reconstruction<P>> {
  const { queue, parts = 8, signal, ...others } = options ?? {};
  if (queue === undefined) throw refusal('reconstructOnQueue needs the option queue, the address of Redis.');
  const address = readAddress(queue);
  const local = new Reconstructor(image, splitOptions('reconstructOnQueue', others).model);
  const shape = local.predictionShape(others);
  const bands = Math.min(checkInteger('parts', parts, 1), shape[0]);
  // The measurements have had the mask and the mark of no data applied.
  const { kernel, ...plain } = { ...others, mask: undefined, noData: undefined };
  const settings = {
    ...(copyData('An option', plain) as object),
    kernel: kernel && packKernel(kernel, true),
  };

  const submitter = await Submitter.open(address, { signal });
  const ending = new AbortController();
  try {
    const shared = await submitter.share({ image: local.measurements(), options: settings });
    const predict = async (band: number): Promise<Reconstruction> => {
      const { outcome, acknowledge } = await submitter.submit(
        { kind: 'band', shared, band, bands },
        readBand,
      );
      acknowledge?.();
      if ('error' in outcome) throw new CovaryError(outcome.error.code, outcome.error.message);
      return outcome;
    };
    throwIfAborted(signal);
    const aborted = signal && once(signal, 'abort', ending).then(() => Promise.reject(abortError(signal)));
    const all = Promise.all(Array.from({ length: bands }, (_, band) => predict(band)));
    return joined(
      await Promise.race(aborted ? [all, aborted] : [all]),
      shape,
      options.precision === 'single',
    );
  } finally {
    ending.abort();
    await submitter.close();
  }
}

function readBand(content: JsonObject): Reconstruction {
  field(content, 'warnings').strings();
  for (const name of IMAGES) {
    const data = field(content, name).field('data');
    if (!(data.value instanceof Float64Array)) throw data.invalid('an array of numbers');
  }
  return content as unknown as Reconstruction;
}

function joined<P extends Precision>(
  bands: Reconstruction[],
  shape: number[],
  isSingle: boolean,
): Reconstruction<P> {
  const [mean, sd, sdWithNoise] = IMAGES.map((name) => {
    const data = concatenate(bands.map((band) => band[name].data));
    return { data: isSingle ? new Float32Array(data) : data, shape: [...shape] } as ImageArray<P>;
  });
  return {
    ...bands[0],
    mean,
    sd,
    sdWithNoise,
    warnings: [...new Set(bands.flatMap(({ warnings }) => warnings))],
  };
}
