// Fits the groups that the folder lacks, and writes their files.
import { createHash } from 'node:crypto';
import { fitMany } from '../../batch/fit-many.js';
import type { FittedJob, Job, JobOptions } from '../../batch/types.js';
import type { NdArray } from '../../core/arrays.js';
import { CovaryError, hasCode } from '../../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { mean } from '../../core/statistics.js';
import { encodeTraining, type TrainingRows } from '../../table/encode.js';
import { matrixNames } from '../../table/schema.js';
import { countOf } from '../../io/table/grid.js';
import { parseKernel } from '../../kernels/formula.js';
import { type AutoFitOptions, MODEL_OPTIONS, ModelRequest, pick } from '../../auto/request.js';
import { observed } from '../../core/training-data.js';
import { fitOptions, type ModelFlags } from '../model-flags.js';
import { copiedColumns, quantilesFor, resultColumns, resultsOf } from '../prediction-columns.js';
import { type QueueFlags, queueOptions } from '../queue-flags.js';
import { type OutputColumn, writeRecords } from '../records.js';
import { rememberColumns } from '../../table/remembered-columns.js';
import { inTermsOfFlags, type Session } from '../session.js';
import { filesOf, type OutputFolder } from './folder.js';
import type { Group, GroupFlags, Groups } from './groups.js';
import { describeFit, type GroupReport } from './summary-table.js';

export interface BatchFlags extends GroupFlags, ModelFlags, QueueFlags {
  out: string;
  level: number;
  json?: boolean;
  workers?: number;
  maxPending?: number;
}

type Values = Float64Array | NdArray;

/** Each file waits for the disk, so several groups are written at once. */
const MOST_WRITES = 8;
const PATIENCE_MILLISECONDS = 10_000;

/** `reports` has one for each group, in their order, and `kept` counts those from earlier runs. */
export async function fitGroups(
  groups: Groups,
  folder: OutputFolder,
  flags: BatchFlags,
  session: Session,
): Promise<{ reports: GroupReport[]; kept: number }> {
  const run = new Run(groups, folder, flags, session);
  await run.complete();
  return run;
}

class Run {
  readonly reports: GroupReport[] = [];
  kept = 0;
  private finished = 0;
  private readonly fingerprints = new Map<number, string>();
  private readonly copied: OutputColumn[];

  constructor(
    private readonly groups: Groups,
    private readonly folder: OutputFolder,
    private readonly flags: BatchFlags,
    private readonly session: Session,
  ) {
    this.copied = copiedColumns(groups.queries.table, resultColumns(groups.schema, []), session);
  }

  async complete(): Promise<void> {
    const { flags, session } = this;
    const queue = queueOptions(flags);
    // Flags that contradict each other would fail every group, and so discard an earlier run's files.
    const request = new ModelRequest(
      pick(flags, MODEL_OPTIONS) as AutoFitOptions,
      this.groups.schema.targets.length,
    );
    // So would hardware that cannot be had, though a queue's workers have their own.
    if (!queue) request.build({ method: request.method ?? 'exact' });
    const results = fitMany<Values>(this.jobs(), {
      kernel:
        flags.kernel === undefined ? undefined : parseKernel(flags.kernel, matrixNames(this.groups.schema)),
      queue,
      batchName: queue && this.folder.batchName,
      workers: flags.workers,
      maxPending: flags.maxPending,
      signal: session.signal,
    });
    const hint = 'No result has come yet. Is covary worker running on this queue?';
    const reminder = queue && setTimeout(() => session.tell(hint), PATIENCE_MILLISECONDS);
    const writes: Promise<void>[] = [];
    try {
      for await (const result of results) {
        clearTimeout(reminder);
        const index = result.id as number;
        const write = result.error ? this.fail(index, result.error) : this.save(index, result);
        // It is awaited in its turn, below.
        write.catch(() => undefined);
        if (writes.push(write) >= MOST_WRITES) await writes.shift();
      }
      await Promise.all(writes);
    } finally {
      clearTimeout(reminder);
      await Promise.allSettled(writes);
    }
  }

  private async *jobs(): AsyncGenerator<Job> {
    for (const [index, group] of this.groups.list.entries()) {
      await shareEventLoop();
      throwIfAborted(this.session.signal);
      let job;
      try {
        job = this.jobFor(group);
      } catch (error) {
        if (!hasCode(error, 'INVALID_DATA')) throw error;
        await this.fail(index, error);
        continue;
      }
      const fingerprint = this.fingerprintOf(group, job);
      const earlier = this.folder.finished(group.name, fingerprint);
      if (earlier) {
        this.kept++;
        this.report(index, earlier);
      } else {
        this.fingerprints.set(index, fingerprint);
        yield { id: index, ...job };
      }
    }
  }

  private jobFor({ training, queries }: Group): Job {
    const { table, schema } = this.groups;
    if (training.usable.length === 0) {
      const problem = training.all.length === 0 ? 'has no row' : 'has a missing value in every row';
      throw new CovaryError('INVALID_DATA', `${table.label} ${problem} of this group.`);
    }
    const rows = encodeTraining(table, schema, { rows: Uint32Array.from(training.usable), notes: [] });
    const options: JobOptions = fitOptions({ ...this.flags, kernel: undefined }, schema, rows);
    if (queries.all.length === 0) return { X: rows.X, y: rows.y, options };

    const { X: Xs, noiseVariance } = this.groups.queries.encode(Uint32Array.from(queries.usable));
    const predict = {
      quantiles: quantilesFor(this.flags.level),
      noiseVariance: noiseVariance?.data.length ? withUsualNoise(noiseVariance, rows) : undefined,
    };
    return { X: rows.X, y: rows.y, Xs, options: { ...options, predict } };
  }

  /** Of everything that the group's files and its report depend on. */
  private fingerprintOf({ training, queries }: Group, { X, y, Xs, options }: Job): string {
    const hash = createHash('sha256');
    const cells = this.copied.map((column) => [column.name, ...queries.all.map((row) => column.cellAt(row))]);
    const described = [this.groups.schema, this.flags.kernel, training.all.length, X, y, Xs, options, cells];
    const text = JSON.stringify(described, (_, value: unknown) =>
      value instanceof Float64Array ? hash.update(value) && value.length : value,
    );
    return hash.update(text).digest('base64url');
  }

  private async save(index: number, { model, summary, prediction }: FittedJob<Values>): Promise<void> {
    const { folder } = this;
    const group = this.groups.list[index];
    const files = filesOf(group.name);
    await folder.discard(group.name);
    rememberColumns(model, this.groups.schema);
    await model.save(folder.pathOf(files.model));
    if (prediction)
      await this.writePredictions(group, resultsOf(prediction), folder.pathOf(files.predictions));
    const report = {
      ...countRows(group),
      ...describeFit(summary),
      model: files.model,
      predictions: prediction && files.predictions,
    };
    await folder.record(this.fingerprints.get(index)!, report);
    this.report(index, report);
  }

  /** A row that lacks an input keeps its place, with empty results. */
  private writePredictions({ queries }: Group, results: Float64Array[], out: string): Promise<void> {
    const positions = new Map(queries.usable.map((row, i) => [row, i]));
    const columns: OutputColumn[] = [
      ...this.copied.map((column) => ({ ...column, cellAt: (i: number) => column.cellAt(queries.all[i]) })),
      ...resultColumns(this.groups.schema, results).map((column) => ({
        ...column,
        cellAt: (i: number) =>
          positions.has(queries.all[i]) ? column.cellAt(positions.get(queries.all[i])!) : null,
      })),
    ];
    return writeRecords(columns, queries.all.length, { out }, this.session);
  }

  /** A failure stays out of the journal, so the next run tries again. */
  private async fail(index: number, error: CovaryError): Promise<void> {
    const group = this.groups.list[index];
    await this.folder.discard(group.name);
    this.report(index, { ...countRows(group), error: inTermsOfFlags(error.message) });
  }

  private report(index: number, report: GroupReport): void {
    this.reports[index] = report;
    this.fingerprints.delete(index);
    this.session.progress(`Finished ${++this.finished} of ${countOf(this.groups.list.length, 'group')}`);
  }
}

function countRows({ name, training: { all, usable } }: Group): GroupReport {
  return { group: name, rows: usable.length, rowsLeftOut: all.length - usable.length };
}

/** A target without an error bar of its own gets the mean variance of those in training. */
function withUsualNoise({ data, shape }: NdArray, { y, noiseVariance }: TrainingRows): NdArray {
  const known = {
    ...y,
    data: noiseVariance!.data.map((noise, i) => (Number.isNaN(y.data[i]) ? NaN : noise)),
  };
  const usual = Array.from({ length: shape[1] }, (_, output) => mean(observed(known, output)));
  return { data: data.map((noise, i) => (Number.isNaN(noise) ? usual[i % usual.length] : noise)), shape };
}
