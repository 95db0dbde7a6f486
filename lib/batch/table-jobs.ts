// Reads a table job's records into a task.
import { checkOptions } from '../core/checks.js';
import { COLUMN_OPTIONS, readTraining } from '../table/choose.js';
import { originOf, TABLE_MODEL_OPTIONS } from '../table/fit-table.js';
import { readQueries } from '../table/queries.js';
import { quantilesFor } from '../table/results.js';
import { openSource } from '../table/source.js';
import { checkLevel } from '../table/table-model.js';
import type { ColumnOptions } from '../table/types.js';
import { type FitTask, packOptions, type TaskOptions } from './tasks.js';
import type { FrameJob, JobOptions, TableJob, TableJobOptions } from './types.js';

/** They are used as the records are read, and go no further. */
export const READING_OPTIONS = [...COLUMN_OPTIONS, 'level'];

export function splitReading<Options extends object>(
  options: Options,
): { reading: TableJobOptions; rest: Options } {
  const part = (isReading: boolean): object =>
    Object.fromEntries(
      Object.entries(options).filter(
        ([name, value]) => value !== undefined && READING_OPTIONS.includes(name) === isReading,
      ),
    );
  return { reading: part(true), rest: part(false) as Options };
}

export async function tableTaskOf(
  job: TableJob | FrameJob,
  batch: { shared: TaskOptions; reading: TableJobOptions; travel: boolean; signal?: AbortSignal },
): Promise<FitTask> {
  checkOptions('A job', job, ['id', 'options', ...('frames' in job ? ['frames'] : ['records', 'queries'])]);
  checkOptions("A job's fit", job.options ?? {}, [...READING_OPTIONS, ...TABLE_MODEL_OPTIONS]);
  const own = splitReading(job.options ?? {});
  const options = { ...batch.shared, ...packOptions("A job's fit", own.rest as JobOptions, batch.travel) };
  checkOptions('The fit of a table', options, TABLE_MODEL_OPTIONS);
  if ('frames' in job) return { table: job.frames, options };

  const { level, ...columns } = { ...batch.reading, ...own.reading };
  const source = openSource(job.records, batch.signal);
  const training = await readTraining(source, columns as ColumnOptions, options);
  const { frame } = training;
  const queries = job.queries && (await readQueries(openSource(job.queries, batch.signal), frame.schema));
  const { notes, rowsLeftOut, rows } = originOf(training, source);
  const origin = { notes: [...notes, ...(queries?.notes ?? [])], rowsLeftOut, rows };
  return {
    table: { training: frame, queries: queries?.frame, quantiles: quantilesFor(checkLevel(level)), origin },
    options,
  };
}
