// The folder of a batch. A journal records each group once its files are whole, which is what a second run goes by.
import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { CovaryError } from '../../core/errors.js';
import { refuseNewerFormat } from '../../core/versions.js';
import { accessError, checkPath } from '../../io/file-errors.js';
import { type LockOptions, withLock } from '../../io/lock.js';
import { isJsonObject, type JsonObject } from '../../io/manifest.js';
import { writeFileAtomically } from '../../io/write-file.js';
import { checkOutputs } from '../outputs.js';
import { fileStem } from './file-names.js';
import type { GroupReport } from './summary-table.js';

const JOURNAL = 'journal.jsonl';
const JOURNAL_VERSION = 1;
const SUMMARY = 'summary.csv';
const SUBFOLDERS = ['models', 'predictions'];
const HALF_WRITTEN = /^\.covary-[0-9a-f]+\.tmp$/;

/** A group's last entry counts. One with no report says that its files are being replaced. */
interface Entry {
  group: string;
  fingerprint?: string;
  report?: GroupReport;
}

/** From the folder, with forward slashes on every system. */
export function filesOf(group: string): { model: string; predictions: string } {
  const stem = fileStem(group);
  return { model: `models/${stem}.covary`, predictions: `predictions/${stem}.csv` };
}

export class OutputFolder {
  private constructor(
    private readonly path: string,
    /** Stays the same from run to run, so that a queue can give a second run the first one's results. */
    readonly batchName: string,
    private readonly entries: Map<string, Entry>,
    private readonly files: Set<string>,
    private readonly journal: FileHandle,
  ) {}

  /** Holds the folder's lock while `work` runs, since two runs would mix their files under one journal. */
  static async use<T>(
    path: string,
    inputs: readonly (string | undefined)[],
    lockOptions: LockOptions,
    work: (folder: OutputFolder) => Promise<T>,
  ): Promise<T> {
    checkPath('--out', path);
    await mkdir(path, { recursive: true }).catch((cause) =>
      Promise.reject(accessError('write', path, cause)),
    );
    return withLock(path, lockOptions, async () => {
      const folder = await OutputFolder.open(path, inputs);
      return work(folder).finally(() => folder.guard(JOURNAL, folder.journal.close()));
    });
  }

  private static async open(path: string, inputs: readonly (string | undefined)[]): Promise<OutputFolder> {
    try {
      const { batchName, entries } = await readJournal(path);
      await refuseInputs(path, inputs);
      // Written afresh, without a line that a kill has cut short. It comes first, as it marks the folder as ours.
      const lines = [{ covaryBatch: batchName, version: JOURNAL_VERSION }, ...entries.values()].map(
        (line) => `${JSON.stringify(line)}\n`,
      );
      await writeFileAtomically(join(path, JOURNAL), lines.join(''));
      const files = await listFiles(path);
      return new OutputFolder(path, batchName, entries, files, await open(join(path, JOURNAL), 'a'));
    } catch (error) {
      throw error instanceof CovaryError ? error : accessError('write', path, error);
    }
  }

  get summaryPath(): string {
    return this.pathOf(SUMMARY);
  }

  pathOf(file: string): string {
    return join(this.path, file);
  }

  /** The report of an earlier run, if that had the same data and settings, and its files are still there. */
  finished(group: string, fingerprint: string): GroupReport | undefined {
    const entry = this.entries.get(group);
    if (entry?.fingerprint !== fingerprint || !entry.report) return undefined;
    const { model, predictions } = entry.report;
    return [model, predictions].every((file) => !file || this.files.has(file)) ? entry.report : undefined;
  }

  /** Forgets and removes what an earlier run wrote for the group, and the summary, which would be out of date. */
  async discard(group: string): Promise<void> {
    if (this.entries.delete(group)) await this.append({ group });
    for (const file of [SUMMARY, ...Object.values(filesOf(group))]) {
      if (this.files.delete(file)) await this.guard(file, rm(this.pathOf(file), { force: true }));
    }
  }

  record(fingerprint: string, report: GroupReport): Promise<void> {
    return this.append({ group: report.group, fingerprint, report });
  }

  private append(entry: Entry): Promise<void> {
    return this.guard(JOURNAL, this.journal.appendFile(`${JSON.stringify(entry)}\n`));
  }

  private guard(file: string, step: Promise<void>): Promise<void> {
    return step.catch((cause: unknown) => Promise.reject(accessError('write', this.pathOf(file), cause)));
  }
}

async function readJournal(path: string): Promise<{ batchName: string; entries: Map<string, Entry> }> {
  const present = await readdir(path);
  const text = present.includes(JOURNAL) ? await readFile(join(path, JOURNAL), 'utf8') : '';
  const [head, ...lines] = text.split('\n').map(parseLine);
  const entries = new Map<string, Entry>();
  refuseNewerFormat(join(path, JOURNAL), head.version, JOURNAL_VERSION);
  if (typeof head.covaryBatch !== 'string') {
    const clash = present.find((name) => [JOURNAL, SUMMARY, ...SUBFOLDERS].includes(name.toLowerCase()));
    if (clash === undefined) return { batchName: randomUUID(), entries };
    const problem = `${join(path, clash)} exists, and there is no journal to show that covary batch wrote it.`;
    throw new CovaryError('INVALID_ARGUMENT', `${problem} Choose another folder for --out.`);
  }
  for (const line of lines)
    if (typeof line.group === 'string') entries.set(line.group, line as unknown as Entry);
  return { batchName: head.covaryBatch, entries };
}

/** A damaged line counts as no line, and its group is fitted again. */
function parseLine(line: string): JsonObject {
  try {
    const value: unknown = JSON.parse(line);
    return isJsonObject(value) ? value : {};
  } catch {
    return {};
  }
}

async function refuseInputs(path: string, inputs: readonly (string | undefined)[]): Promise<void> {
  for (const name of [SUMMARY, JOURNAL]) await checkOutputs({ '--out': join(path, name) }, inputs);
  const real = (file: string): Promise<string> => realpath(file).catch(() => file);
  const subfolders = await Promise.all(SUBFOLDERS.map((name) => real(join(path, name))));
  for (const input of inputs) {
    if (input === undefined || !subfolders.includes(dirname(await real(input)))) continue;
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `--out ${path} could overwrite the input ${input}. Choose another folder.`,
    );
  }
}

/** Also makes the subfolders, and clears away the files that a kill has left half written. */
async function listFiles(path: string): Promise<Set<string>> {
  const files = new Set<string>();
  for (const subfolder of ['.', ...SUBFOLDERS]) {
    await mkdir(join(path, subfolder), { recursive: true });
    for (const name of await readdir(join(path, subfolder))) {
      if (HALF_WRITTEN.test(name)) await rm(join(path, subfolder, name), { force: true });
      else files.add(posix.join(subfolder, name));
    }
  }
  return files;
}
