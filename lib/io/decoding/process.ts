// The libraries for Parquet, Arrow and HDF5 trust the counts in a file, and one damaged byte can make them loop or
// exhaust the heap, which no try block or worker thread survives. So each file is decoded in a process of its own.
import { type ChildProcess, fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { CovaryError } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import { invalidFile } from '../file-errors.js';
import type { Methods, Reply } from './serve.js';

export interface DecoderSettings {
  script: URL;
  /** Such as 'a Parquet file'. */
  format: string;
  label: string;
  /** Many times what a sound file needs. */
  heapMebibytes: number;
  /** For each call. */
  milliseconds: number;
  signal?: AbortSignal;
}

/** Calls the methods that a script gives to `serve`, one at a time. */
export class DecoderProcess<Served extends Methods> {
  private readonly child: ChildProcess;
  private readonly started: Promise<unknown>;
  private waiting?: { resolve(value: unknown): void; reject(error: Error): void };
  private failure?: Error;
  private hasStarted = false;

  constructor(private readonly settings: DecoderSettings) {
    const { script, format, heapMebibytes, signal } = settings;
    throwIfAborted(signal);
    this.child = fork(fileURLToPath(script), {
      execArgv: [`--max-old-space-size=${heapMebibytes}`],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      killSignal: 'SIGKILL',
      signal,
    });
    const cannotRun = (reason: string): Error =>
      new CovaryError('UNSUPPORTED', `The process that decodes ${format} could not run: ${reason}.`);
    this.child.on('error', (cause) =>
      this.fail(signal?.aborted ? abortError(signal) : cannotRun(cause.message)),
    );
    this.child.on('close', () =>
      this.fail(this.hasStarted ? this.overdrawn() : cannotRun('it ended at once')),
    );
    this.child.on('message', (reply: Reply) => {
      this.hasStarted = true;
      if ('reason' in reply) this.waiting?.reject(unreadable(settings, reply.reason));
      else this.waiting?.resolve(reply.value);
    });
    this.started = this.nextReply();
  }

  async call<Name extends keyof Served & string>(
    method: Name,
    ...values: Parameters<Served[Name]>
  ): Promise<Awaited<ReturnType<Served[Name]>>> {
    await this.started;
    if (this.failure) throw this.failure;
    const timer = setTimeout(() => this.fail(this.overdrawn()), this.settings.milliseconds);
    try {
      // If the process has died, its close event says so.
      this.child.send({ method, values }, () => {});
      return (await this.nextReply()) as Awaited<ReturnType<Served[Name]>>;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.child.kill('SIGKILL');
  }

  private nextReply(): Promise<unknown> {
    return new Promise((resolve, reject) => (this.waiting = { resolve, reject }));
  }

  private overdrawn(): Error {
    return unreadable(this.settings, 'it needs far more memory or time than it declares');
  }

  private fail(error: Error): void {
    this.waiting?.reject((this.failure ??= error));
    this.close();
  }
}

export function unreadable(
  { label, format }: Pick<DecoderSettings, 'label' | 'format'>,
  reason: string,
): Error {
  return invalidFile(label, `is ${format} that is damaged or cannot be read: ${reason.slice(0, 200)}.`);
}
