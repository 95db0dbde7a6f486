// The visits of an exploration, on disk. The image it started from is recorded by its hash alone.
import { createHash } from 'node:crypto';
import type { NdArray } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { encodeArchive, readArchive } from '../../io/archive.js';
import { accessError, checkPath } from '../../io/file-errors.js';
import { statIfPresent, writeFileAtomically } from '../../io/write-file.js';
import type { Visit } from './types.js';

const KIND = 'exploration';

export class Checkpoint {
  private readonly path: string;
  private readonly identity: { shape: number[]; axes: number; start: string };
  private readonly valuesPerVisit: number;

  constructor(path: string | URL, { data, shape }: NdArray, axes: number) {
    this.path = checkPath('checkpoint', path);
    // NaN has many bit patterns, and an image holds no infinity.
    const canonical = data.map((value) => (Number.isNaN(value) ? Infinity : value));
    this.identity = { shape: [...shape], axes, start: createHash('sha256').update(canonical).digest('hex') };
    this.valuesPerVisit = shape.slice(axes).reduce((product, length) => product * length, 1);
  }

  /** The visits so far. A new file is written at once, so that a wrong path costs no measurement. */
  async open(): Promise<Visit[]> {
    const existing = await statIfPresent(this.path).catch((cause: unknown) => {
      throw accessError('read', this.path, cause);
    });
    if (!existing) {
      await this.save([]);
      return [];
    }
    const { manifest, arrays } = await readArchive(KIND, this.path);
    const { shape, axes, start } = manifest;
    if (JSON.stringify({ shape, axes, start }) !== JSON.stringify(this.identity)) {
      const problem = `${this.path} is the checkpoint of a run with another starting image or other axes.`;
      throw new CovaryError('INVALID_ARGUMENT', `${problem} Start as that run did, or choose another file.`);
    }
    const count = arrays.worth?.data.length;
    const row = (name: string, width: number, visit: number): number[] => {
      if (arrays[name]?.shape.join() !== [count, width].join())
        throw new CovaryError('INVALID_FILE', `${this.path} is damaged: its arrays do not agree.`);
      return Array.from(arrays[name].data.subarray(visit * width, (visit + 1) * width));
    };
    row('indices', this.identity.axes, 0);
    return Array.from(arrays.worth.data, (worth, visit) => ({
      index: row('indices', this.identity.axes, visit),
      values: row('values', this.valuesPerVisit, visit),
      worth,
    }));
  }

  async save(visits: readonly Visit[]): Promise<void> {
    const table = (numbers: number[], ...width: number[]): NdArray => ({
      data: Float64Array.from(numbers),
      shape: [visits.length, ...width],
    });
    const arrays = {
      indices: table(
        visits.flatMap(({ index }) => index),
        this.identity.axes,
      ),
      values: table(
        visits.flatMap(({ values }) => values),
        this.valuesPerVisit,
      ),
      worth: table(visits.map(({ worth }) => worth)),
    };
    await writeFileAtomically(this.path, await encodeArchive(KIND, { manifest: this.identity, arrays }));
  }
}
