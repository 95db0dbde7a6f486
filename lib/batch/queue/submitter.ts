// Puts tasks on the queue and collects their results. It asks Redis for them, and waits for no notification, so a
// lost connection can lose nothing: a task is finished when its result is there, and is sent again if it has vanished.
import { createHash, randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { CovaryError, type ErrorCode } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { field, type JsonObject } from '../../io/manifest.js';
import { type Delivery, type Failure, failureOf } from '../tasks.js';
import { type QueueAddress, queueFailure } from './address.js';
import {
  connect,
  type Connection,
  KEEP_SECONDS,
  KEY_PREFIX,
  resultKey,
  settlesWithin,
} from './connection.js';
import { decode, encode, type Task } from './messages.js';
import { Pace } from './pace.js';

/** Only a worker's own failure is tried again. An error in the data is a result. */
const JOB_SETTINGS = {
  attempts: 3,
  backoff: { type: 'exponential', delay: 250 },
  removeOnComplete: true,
  removeOnFail: { age: KEEP_SECONDS },
  stackTraceLimit: 0,
};
const AUDIT_INTERVAL = 1000;
/** For each job: 0 if it is gone, why it failed if it has been given up, and otherwise 1. One call serves them all. */
const AUDIT_SCRIPT = `
  local states = {}
  for i, key in ipairs(KEYS) do
    local fields = redis.call('HMGET', key, 'name', 'finishedOn', 'failedReason')
    states[i] = not fields[1] and 0 or fields[2] and (fields[3] or '') or 1
  end
  return states`;
const CLOSING_SECONDS = 2;

interface Entry {
  payload: string;
  isSent: boolean;
  /** With the result's text, or with why the job was given up. */
  settle(reply: string | Failure): void;
  reject(error: unknown): void;
}

export class Submitter {
  private readonly redis: Redis;
  private readonly queue: Queue<string>;
  private readonly awaited = new Map<string, Entry>();
  /** Every job from its submission until its result is removed from Redis. */
  private readonly held = new Set<string>();
  /** Those of them that BullMQ keeps as failed. */
  private readonly givenUp = new Set<string>();
  private readonly acknowledged: string[] = [];
  private readonly disconnection = new AbortController();
  private readonly pace = new Pace();
  private readonly salt: string;
  private readonly serving: Promise<void>;
  private failure: CovaryError | undefined;
  private isClosing = false;
  private lastAudit = performance.now();

  private constructor(
    { bullmq, redis }: Connection,
    private readonly address: QueueAddress,
    private readonly batchName: string | undefined,
  ) {
    this.redis = redis;
    this.salt = batchName ?? randomUUID();
    const streams = { events: { maxLen: 1000 } };
    this.queue = new bullmq.Queue<string>(address.name, { connection: redis, prefix: KEY_PREFIX, streams });
    // The same errors reject the commands.
    this.queue.on('error', () => undefined);
    this.serving = this.serve().catch((error: unknown) => {
      this.failure = error instanceof CovaryError ? error : queueFailure(address, 'refused a command', error);
      for (const entry of this.awaited.values()) entry.reject(this.failure);
    });
  }

  static async open(
    address: QueueAddress,
    { batchName, signal }: { batchName?: string; signal?: AbortSignal } = {},
  ): Promise<Submitter> {
    return new Submitter(await connect(address, signal), address, batchName);
  }

  /** Rejects only if Redis fails. After `close`, it may never settle. */
  async submit<Outcome>(
    task: Task,
    read: (content: JsonObject) => Outcome,
  ): Promise<Delivery<Outcome | Failure>> {
    if (this.failure) throw this.failure;
    let payload: string;
    try {
      payload = encode('job', task);
    } catch (error) {
      return { outcome: failureOf(error) };
    }
    const id = this.idFor(payload);
    const reply = await new Promise<string | Failure>((settle, reject) => {
      this.awaited.set(id, { payload, isSent: false, settle, reject });
      this.pace.announce();
    });
    const outcome = typeof reply === 'string' ? readResult(reply, read) : reply;
    return { outcome, acknowledge: () => void this.acknowledged.push(id) };
  }

  /** Withdraws the jobs that have not begun. A named batch leaves its uncollected results for the next call. */
  async close(): Promise<void> {
    this.isClosing = true;
    this.pace.interrupt();
    const tidy = async (): Promise<void> => {
      await this.serving;
      if (this.failure && this.redis.status !== 'ready') return;
      await Promise.all([...this.awaited.keys()].map((id) => this.queue.remove(id)));
      await this.remove(this.batchName === undefined ? [...this.held] : this.acknowledged);
      await this.queue.close();
    };
    // Whatever is left expires by itself.
    await settlesWithin(CLOSING_SECONDS, tidy()).catch(() => undefined);
    this.disconnection.abort();
    this.redis.disconnect();
  }

  /** The same task in the same batch has the same id, which is how a second call finds the first one's work. */
  private idFor(payload: string): string {
    const digest = createHash('sha256').update(JSON.stringify(this.salt)).update(payload).digest('hex');
    for (let twin = 0; ; twin++) {
      const id = `${digest.slice(0, 32)}-${twin}`;
      if (this.held.has(id)) continue;
      this.held.add(id);
      return id;
    }
  }

  private async serve(): Promise<void> {
    while (!this.isClosing) {
      await this.remove(this.acknowledged.splice(0));
      const collected = await this.collect();
      const sent = await this.send();
      if (performance.now() - this.lastAudit > AUDIT_INTERVAL) await this.audit();
      if (this.isClosing) return;
      await this.pace.pause({ collected, sent, awaited: this.awaited.size });
    }
  }

  private idsWhere(isSent: boolean): string[] {
    return [...this.awaited].filter(([, entry]) => entry.isSent === isSent).map(([id]) => id);
  }

  private async collect(ids = this.idsWhere(true)): Promise<number> {
    if (ids.length === 0) return 0;
    const replies = await this.answered(this.redis.mget(ids.map((id) => resultKey(this.address, id))));
    for (const [i, reply] of replies.entries()) {
      if (reply === null) continue;
      this.settle(ids[i], reply);
      await shareEventLoop();
    }
    return replies.filter((reply) => reply !== null).length;
  }

  private async send(): Promise<number> {
    const unsent = this.idsWhere(false);
    // An earlier call may have left the result, or the job, which BullMQ then does not add again.
    if (this.batchName !== undefined) await this.collect(unsent);
    const jobs = unsent.flatMap((jobId) => {
      const entry = this.awaited.get(jobId);
      if (!entry) return [];
      entry.isSent = true;
      return [{ name: 'task', data: entry.payload, opts: { ...JOB_SETTINGS, jobId } }];
    });
    if (jobs.length > 0) await this.answered(this.queue.addBulk(jobs));
    return unsent.length;
  }

  /** Finds the jobs that have used up their attempts, and those that Redis has forgotten. */
  private async audit(): Promise<void> {
    const ids = this.idsWhere(true);
    const keys = ids.map((id) => this.queue.toKey(id));
    const states = (await this.answered(this.redis.call('EVAL', [AUDIT_SCRIPT, keys.length, ...keys]))) as (
      number | string
    )[];
    // A result is stored before its job is removed, so a job that was gone above and has none here is lost.
    await this.collect(ids);
    states.forEach((state, i) => {
      const entry = this.awaited.get(ids[i]);
      if (entry && state === 0) entry.isSent = false;
      else if (entry && typeof state === 'string') {
        const message = `The workers gave the job up after repeated attempts: ${state}`;
        this.settle(ids[i], { error: { code: 'WORKER_FAILURE', message } });
      }
    });
    this.lastAudit = performance.now();
  }

  private settle(id: string, reply: string | Failure): void {
    this.awaited.get(id)!.settle(reply);
    this.awaited.delete(id);
    if (typeof reply !== 'string') this.givenUp.add(id);
  }

  private async remove(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const failed = ids.filter((id) => this.givenUp.delete(id)).map((id) => this.queue.remove(id));
    await this.answered(
      Promise.all([this.redis.unlink(ids.map((id) => resultKey(this.address, id))), ...failed]),
    );
    for (const id of ids) this.held.delete(id);
  }

  private async answered<Reply>(command: Promise<Reply>): Promise<Reply> {
    const { outageSeconds } = this.address;
    if (await settlesWithin(outageSeconds, command, this.disconnection.signal)) return command;
    throw queueFailure(this.address, `has not answered for ${outageSeconds} seconds`);
  }
}

function readResult<Outcome>(text: string, read: (content: JsonObject) => Outcome): Outcome | Failure {
  try {
    const content = decode('result', text);
    const error = field(content, 'error').optional();
    if (!error) return read(content);
    return {
      error: { code: error.field('code').string() as ErrorCode, message: error.field('message').string() },
    };
  } catch (error) {
    return failureOf(error);
  }
}
