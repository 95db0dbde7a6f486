// A Python or JavaScript objective, served by processes that load it once and then answer many requests.
import { type ChildProcess, spawn } from 'node:child_process';
import { basename, dirname, extname } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { refusal } from '../../core/errors.js';
import type { Domain } from '../space/domain.js';
import type { AnyPoint } from '../space/variables.js';
import { endOf, type ExternalObjective, parsePrintedNumber } from './child-process.js';

export interface HostRequest {
  id: number;
  point: AnyPoint;
  /** In the order of the space. */
  values: unknown[];
}

/** The first reply, which says that the file has loaded, is empty. */
export interface HostReply {
  value?: string;
  /** Why this trial failed. */
  error?: string;
  /** What is wrong with the file, as the rest of a sentence that starts with its name. */
  fault?: string;
}

const PYTHON_HOST = fileURLToPath(new URL('../../../assets/python/objective_host.py', import.meta.url));
const MODULE_HOST = fileURLToPath(new URL('./module-host.js', import.meta.url));
const USUAL_PYTHON = process.platform === 'win32' ? 'python' : 'python3';

/** Starts a process whenever all are busy. One that dies fails its own trial and no other. */
export class HostedObjective implements ExternalObjective {
  private readonly hosts: Host[] = [];
  private readonly command: string[];

  constructor(
    private readonly file: string,
    private readonly domain: Domain,
    python = USUAL_PYTHON,
  ) {
    const kinds = domain.variables.map(([, variable]) => {
      const { type } = variable.type === 'vector' ? variable.element : variable;
      return type === 'continuous' || type === 'bandit' ? 'real' : 'given';
    });
    const isPython = extname(file).toLowerCase() === '.py';
    this.command = isPython
      ? [python, '-u', PYTHON_HOST, file, ...kinds]
      : [process.execPath, MODULE_HOST, file];
  }

  /** Loads the file, so that its faults show before the first trial. */
  async load(): Promise<void> {
    await this.start().ready;
  }

  evaluate = async (point: AnyPoint, { id }: { id: number }): Promise<number> => {
    const host = this.hosts.find(({ isFree }) => isFree) ?? this.start();
    const values = this.domain.variables.map(([name]) => point[name]);
    const { value, error } = await host.ask({ id, point, values });
    if (value === undefined) throw new Error(error);
    return parsePrintedNumber(value) ?? NaN;
  };

  close(): void {
    for (const host of this.hosts) host.close();
  }

  private start(): Host {
    this.hosts.push(new Host(this.command, this.file));
    return this.hosts.at(-1)!;
  }
}

class Host {
  readonly ready: Promise<void>;
  private readonly child: ChildProcess;
  private readonly replies: AsyncIterator<string, undefined>;
  private readonly ending: Promise<string | undefined>;
  private readonly name: string;
  private isLoading = true;
  private isBusy = false;

  constructor([program, ...args]: string[], file: string) {
    this.name = basename(file);
    // Whatever the objective prints goes to standard error, clear of both the replies and our results.
    this.child = spawn(program, args, { cwd: dirname(file), stdio: ['pipe', 2, 2, 'pipe'] });
    this.ending = endOf(this.child, 'Install Python 3, or name the interpreter with --python.');
    // A write to a dead process fails, which `ending` reports.
    this.child.stdin!.on('error', () => undefined);
    this.replies = createInterface(this.child.stdio[3] as Readable)[Symbol.asyncIterator]();
    this.ready = this.receive().then(({ error }) => {
      if (error !== undefined) throw refusal(`${this.name} could not be loaded. ${error}`);
      this.isLoading = false;
    });
  }

  get isFree(): boolean {
    return !this.isBusy && this.child.exitCode === null && this.child.signalCode === null;
  }

  async ask(request: HostRequest): Promise<HostReply> {
    this.isBusy = true;
    await this.ready;
    this.child.stdin!.write(`${JSON.stringify(request)}\n`);
    const reply = await this.receive();
    this.isBusy = false;
    return reply;
  }

  /** An idle process ends by itself once its input does, and so flushes its files. */
  close(): void {
    this.child.stdin!.end();
    if (this.isBusy || this.isLoading) this.child.kill();
  }

  private async receive(): Promise<HostReply> {
    const line = await Promise.race([this.replies.next(), this.ending.then(() => undefined)]);
    if (line?.value === undefined) return { error: `The process ${(await this.ending) ?? 'exited'}.` };
    const reply = JSON.parse(line.value) as HostReply;
    if (reply.fault !== undefined) throw refusal(`${this.name} ${reply.fault}`);
    return reply;
  }
}
