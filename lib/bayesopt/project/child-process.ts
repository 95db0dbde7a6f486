// What the objectives that run in other processes have in common.
import type { ChildProcess } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { refusal } from '../../core/errors.js';
import { systemCodeOf } from '../../io/file-errors.js';
import type { NamedResult, Report, TrialFunction } from '../run/types.js';
import type { AnyPoint } from '../space/variables.js';

/** An objective that throws a CovaryError for a fault that would spoil every trial, and another error to fail one. */
export interface ExternalObjective {
  evaluate: TrialFunction<AnyPoint, number | NamedResult>;
  /** Ends its processes, and resolves once they are gone. */
  close(): Promise<void>;
}

/** In milliseconds. */
const SIGNAL_GRACE = 50;

/** Resolves to how the process ended, or to undefined for status 0. Rejects if it could not start. */
export async function endOf(child: ChildProcess, advice: string): Promise<string | undefined> {
  const ending = await new Promise<string | undefined>((resolve, reject) => {
    child.on('error', (error) => {
      const reasons: Record<string, string> = { ENOENT: 'it was not found', EACCES: 'it is not executable' };
      const reason = reasons[systemCodeOf(error) ?? ''] ?? error.message;
      reject(refusal(`Cannot run ${child.spawnfile}: ${reason}. ${advice}`));
    });
    child.on('exit', (status, signal) => {
      if (status === 0) resolve(undefined);
      else resolve(signal ? `was ended by ${signal}` : `exited with status ${status}`);
    });
  });
  // A signal may be sent to every process at once. The child's death must not be taken for a failed trial before our own signal arrives.
  if (ending) await delay(SIGNAL_GRACE);
  return ending;
}

/** A number as C, Python or Fortran prints it. Undefined for other text. */
export function parsePrintedNumber(text: string): number | undefined {
  if (/^[-+]?nan$/i.test(text)) return NaN;
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return /^[-+]?(\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?$/i.test(text)
    ? Number(text.replace(/d/i, 'e'))
    : undefined;
}

/** A JSON object of numbers. Python's NaN and Infinity may stand in it, bare or in quotes. Undefined for other text. */
export function parsePrintedObject(text: string): NamedResult | undefined {
  const quoted = text.replace(/"(?:[^"\\]|\\.)*"|(NaN|-?Infinity)/g, (whole, word?: string) =>
    word ? `"${word}"` : whole,
  );
  const revive = (_: string, value: unknown): unknown =>
    typeof value === 'string' ? (parsePrintedNumber(value) ?? value) : value;
  try {
    return text.startsWith('{') ? (JSON.parse(quoted, revive) as NamedResult) : undefined;
  } catch {
    return undefined;
  }
}

/** The trial's error, with the traceback of another process in place of our own. */
export function failureOf(message: string | undefined, trace: string | undefined): Error {
  return Object.assign(new Error(message), { stack: trace ?? message });
}

/** Passes on a step that another process reported. */
export function relay(report: Report, step: number, value: number): void {
  try {
    report(step, value);
  } catch {
    // The trial has been stopped, which its signal tells the process.
  }
}
