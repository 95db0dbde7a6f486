// Fits the groups that the folder lacks, and writes their files.
import { createHash } from 'node:crypto';
import { MODEL_OPTIONS, ModelRequest, pick } from '../../auto/request.js';
import { fitMany } from '../../batch/fit-many.js';
import type { FittedTableJob, FrameJob } from '../../batch/types.js';
import { CovaryError, hasCode } from '../../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { countOf } from '../../io/table/grid.js';
import { frameRows } from '../../table/frame.js';
import type { Predicted } from '../../table/predictor.js';
import { checkCells } from '../../table/queries.js';
import { quantilesFor } from '../../table/results.js';
import type { Schema } from '../../table/schema.js';
import { fitOptions } from '../model-flags.js';
import { copiedColumns, resultColumns } from '../prediction-columns.js';
import { type QueueFlags, queueOptions } from '../queue-flags.js';
import { type OutputColumn, writeRecords } from '../records.js';
import { inTermsOfFlags, type Session } from '../session.js';
import { filesOf, type OutputFolder } from './folder.js';
import type { Group, GroupFlags, Groups } from './groups.js';
import { describeFit, type GroupReport } from './summary-table.js';

export interface BatchFlags extends GroupFlags, QueueFlags {
  out: string;
  level: number;
  json?: boolean;
  workers?: number;
  maxPending?: number;
}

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
    this.copied = copiedColumns(groups.queries.table, resultColumns(groups.frame.schema), session);
  }

  async complete(): Promise<void> {
    const { flags, session } = this;
    const queue = queueOptions(flags);
    // Flags that contradict each other would fail every group, and so discard an earlier run's files.
    const request = new ModelRequest(pick(flags, MODEL_OPTIONS), this.groups.frame.schema.targets.length);
    // So would hardware that cannot be had, though a queue's workers have their own.
    if (!queue) request.build({ method: request.method ?? 'exact' });
    const results = fitMany(this.jobs(), {
      kernel: fitOptions(flags, this.groups.frame.schema).kernel,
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

  private async *jobs(): AsyncGenerator<FrameJob> {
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

  private jobFor({ all, usable, queries: asked }: Group): FrameJob {
    const { source, frame, queries } = this.groups;
    if (usable.length === 0) {
      const problem = all.length === 0 ? 'has no row' : 'has a missing value in every row';
      throw new CovaryError('INVALID_DATA', `${source.label} ${problem} of this group.`);
    }
    const rows = asked.length > 0 ? frameRows(queries.frame, asked) : undefined;
    return {
      frames: {
        training: checkCells(frameRows(frame, usable), source, usable),
        queries: rows && queries.table === source.table ? checkCells(rows, source, asked) : rows,
        quantiles: quantilesFor(this.flags.level),
        origin: { notes: [], rowsLeftOut: all.length - usable.length },
      },
      options: fitOptions({ ...this.flags, kernel: undefined }, frame.schema),
    };
  }

  /** Of everything that the group's files and its report depend on. Journals hold these, so their form must stay. */
  private fingerprintOf(
    group: Group,
    { frames: { training, queries, quantiles }, options }: FrameJob,
  ): string {
    const hash = createHash('sha256');
    const cells = this.copied.map((column) => [
      column.name,
      ...group.queries.map((row) => column.cellAt(row)),
    ]);
    const { schema, X, y, ...sides } = training;
    const settings = { ...options, ...sides, predict: queries && { quantiles } };
    const described = [schema, this.flags.kernel, group.all.length, X, y, queries?.X, settings, cells];
    const text = JSON.stringify(described, (_, value: unknown) =>
      value instanceof Float64Array ? hash.update(value) && value.length : value,
    );
    return hash.update(text).digest('base64url');
  }

  private async save(index: number, { model, summary, predicted }: FittedTableJob): Promise<void> {
    const { folder } = this;
    const group = this.groups.list[index];
    const files = filesOf(group.name);
    await folder.discard(group.name);
    await model.save(folder.pathOf(files.model));
    if (predicted)
      await this.writePredictions(group, summary.columns, predicted, folder.pathOf(files.predictions));
    const report = {
      ...countRows(group),
      ...describeFit(summary),
      model: files.model,
      predictions: predicted && files.predictions,
    };
    await folder.record(this.fingerprints.get(index)!, report);
    this.report(index, report);
  }

  private writePredictions({ queries }: Group, schema: Schema, found: Predicted, out: string): Promise<void> {
    const columns: OutputColumn[] = [
      ...this.copied.map((column) => ({ ...column, cellAt: (i: number) => column.cellAt(queries[i]) })),
      ...resultColumns(schema, found),
    ];
    return writeRecords(columns, queries.length, { out }, this.session);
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
    const { length } = this.groups.list;
    this.session.progress(
      `Finished ${++this.finished} of ${countOf(length, 'group')}`,
      this.finished / length,
    );
  }
}

function countRows({ name, all, usable }: Group): GroupReport {
  return { group: name, rows: usable.length, rowsLeftOut: all.length - usable.length };
}
