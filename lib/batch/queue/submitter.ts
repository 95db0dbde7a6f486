// Puts tasks on the queue and collects their results. It asks Redis for them, and waits for no notification, so a
// lost connection can lose nothing: a task is finished when its result is there, and is sent again if it has vanished.
import { createHash, randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import { CovaryError, type ErrorCode } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { field, type JsonObject } from '../../io/manifest.js';
import { type Delivery, type Failure, failureOf } from '../tasks.js';
import { takesEveryCore } from '../thread-pool.js';
import { type QueueAddress, queueFailure } from './address.js';
import { Backoff } from './backoff.js';
import {
  type Client,
  connect,
  type Connection,
  isLasting,
  KEEP_SECONDS,
  KEY_PREFIX,
  resultKey,
  settlesWithin,
} from './connection.js';
import { trialKeys, type TrialWatch } from './live-trial.js';
import { JOB_NAMES, type Task } from './messages.js';
import { Pace } from './pace.js';
import { type Parcel, Storage } from './storage.js';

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
  name: string;
  payload: string;
  isSent: boolean;
  /** With the result's text, or with why the job was given up. */
  settle(reply: string | Failure): void;
  reject(error: unknown): void;
}

export class Submitter {
  private readonly redis: Client;
  private readonly queue: Queue<string>;
  private readonly awaited = new Map<string, Entry>();
  /** Every job from its submission until its result is removed from Redis. */
  private readonly held = new Set<string>();
  /** Those of them that BullMQ keeps as failed. */
  private readonly givenUp = new Set<string>();
  /** Those of them that have files in the storage. */
  private readonly stored = new Set<string>();
  /** Those of them that are trials. */
  private readonly watches = new Map<string, TrialWatch>();
  private readonly storing = new Set<Promise<void>>();
  /** What several jobs need, by its id. It is kept where a result would be, and removed as one is. */
  private readonly shares = new Map<string, string>();
  private readonly acknowledged: string[] = [];
  private readonly disconnection = new AbortController();
  private readonly closing = new AbortController();
  private readonly pace = new Pace();
  private readonly salt: string;
  private readonly serving: Promise<void>;
  private failure: CovaryError | undefined;
  private lastAudit = performance.now();

  private constructor(
    { bullmq, redis }: Connection,
    private readonly address: QueueAddress,
    private readonly storage: Storage,
    private readonly batchName: string | undefined,
  ) {
    this.redis = redis;
    this.salt = batchName ?? randomUUID();
    const streams = { events: { maxLen: 1000 } };
    this.queue = new bullmq.Queue<string>(address.keyName, {
      connection: redis,
      prefix: KEY_PREFIX,
      streams,
    });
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
    const storage = await Storage.open(address);
    await storage.sweep();
    return new Submitter(await connect(address, signal), address, storage, batchName);
  }

  /** Rejects only if Redis has failed for `outageSeconds`, or for good. After `close`, it may never settle. */
  async submit<Outcome>(
    task: Task,
    read: (content: JsonObject) => Outcome,
    watch?: TrialWatch,
  ): Promise<Delivery<Outcome | Failure>> {
    let id: string;
    let parcel: Parcel;
    try {
      parcel = await this.storage.wrap('job', task);
      id = this.idFor(parcel.text);
      if (parcel.file && !this.isClosing) await this.store(id, parcel);
    } catch (error) {
      return { outcome: failureOf(error) };
    }
    if (this.failure) throw this.failure;
    if (watch) this.watches.set(id, watch);
    const name =
      task.kind === 'band' || (task.kind === 'fit' && takesEveryCore(task))
        ? JOB_NAMES.large
        : JOB_NAMES.usual;
    const reply = await new Promise<string | Failure>((settle, reject) => {
      this.awaited.set(id, { name, payload: parcel.text, isSent: false, settle, reject });
      this.pace.announce();
    });
    const outcome = typeof reply === 'string' ? await this.readResult(id, reply, read) : reply;
    return { outcome, acknowledge: () => void this.acknowledged.push(id) };
  }

  /** Sends content once for all the jobs that name it by the id that this gives. */
  async share(content: object): Promise<string> {
    const parcel = await this.storage.wrap('job', content);
    const id = this.idFor(parcel.text);
    if (parcel.file) await this.store(id, parcel);
    this.shares.set(id, parcel.text);
    return id;
  }

  /** Withdraws the jobs that have not begun. A named batch leaves its uncollected results for the next call. */
  async close(): Promise<void> {
    this.closing.abort();
    this.pace.interrupt();
    await Promise.allSettled(this.storing);
    const finished = this.batchName === undefined ? [...this.held] : [...this.acknowledged];
    const tidy = async (): Promise<void> => {
      await this.serving;
      if (this.failure && this.redis.status !== 'ready') return;
      const unfinished = [...this.awaited.keys()];
      const withdrawn = await Promise.all(unfinished.map((id) => this.queue.remove(id)));
      // The key that stops a trial has to outlast this connection.
      const running = unfinished.filter((_, i) => !withdrawn[i]);
      await this.visitTrials(running);
      for (const id of running) this.watches.delete(id);
      await this.remove(finished);
      await this.queue.close();
    };
    // Whatever is left expires by itself.
    await settlesWithin(CLOSING_SECONDS, tidy()).catch(() => undefined);
    this.disconnection.abort();
    this.redis.disconnect();
    await this.removeFiles(finished);
  }

  private get isClosing(): boolean {
    return this.closing.signal.aborted;
  }

  private async store(id: string, parcel: Parcel): Promise<void> {
    const writing = this.storage.store(id, parcel);
    this.stored.add(id);
    this.storing.add(writing);
    await writing.finally(() => this.storing.delete(writing));
  }

  private async readResult<Outcome>(
    id: string,
    text: string,
    read: (content: JsonObject) => Outcome,
  ): Promise<Outcome | Failure> {
    try {
      const { content, wasStored } = await this.storage.unwrap('result', id, text);
      if (wasStored) this.stored.add(id);
      const error = field(content, 'error').optional();
      if (!error) return read(content);
      return {
        error: { code: error.field('code').string() as ErrorCode, message: error.field('message').string() },
      };
    } catch (error) {
      return failureOf(error);
    }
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

  /** Every step can be repeated, so a visit that fails part of the way is simply made again. */
  private async serve(): Promise<void> {
    const backoff = new Backoff();
    let troubleSince: number | undefined;
    while (!this.isClosing) {
      try {
        // Results are taken before jobs are sent, since that is what empties a full Redis.
        const collected = await this.collect();
        if (collected > 0) troubleSince = undefined;
        this.acknowledged.splice(0, await this.remove([...this.acknowledged]));
        const sent = await this.send();
        if (performance.now() - this.lastAudit > AUDIT_INTERVAL) await this.audit();
        troubleSince = undefined;
        if (!this.isClosing) await this.pace.pause({ collected, sent, awaited: this.awaited.size });
      } catch (error) {
        if (error instanceof CovaryError || isLasting(error)) throw error;
        troubleSince ??= performance.now();
        const { outageSeconds } = this.address;
        if (performance.now() - troubleSince > 1000 * outageSeconds)
          throw queueFailure(this.address, `refused a command for ${outageSeconds} seconds`, error);
        await backoff.wait(this.closing.signal);
      }
    }
  }

  private idsWhere(isSent: boolean): string[] {
    return [...this.awaited].filter(([, entry]) => entry.isSent === isSent).map(([id]) => id);
  }

  private async collect(ids = this.idsWhere(true)): Promise<number> {
    if (ids.length === 0) return 0;
    const replies = await this.answered(this.redis.mget(ids.map((id) => resultKey(this.address, id))));
    // A trial's reports are stored before its result, so none is missed.
    if (this.watches.size > 0) await this.answered(this.visitTrials(ids));
    for (const [i, reply] of replies.entries()) {
      if (reply === null) continue;
      this.settle(ids[i], reply);
      await shareEventLoop();
    }
    return replies.filter((reply) => reply !== null).length;
  }

  private async visitTrials(ids: string[]): Promise<void> {
    await Promise.all(
      ids.map(async (id) => this.watches.get(id)?.visit(this.redis, resultKey(this.address, id))),
    );
  }

  private async send(): Promise<number> {
    const unsent = this.idsWhere(false);
    // An earlier call may have left the result, or the job, which BullMQ then does not add again.
    if (this.batchName !== undefined) await this.collect(unsent);
    const entries = unsent.flatMap((jobId) => {
      const entry = this.awaited.get(jobId);
      return entry ? [{ jobId, entry }] : [];
    });
    const jobs = entries.map(({ jobId, entry }) => ({
      name: entry.name,
      data: entry.payload,
      opts: { ...JOB_SETTINGS, jobId },
    }));
    if (jobs.length > 0) await this.renewShares();
    // If this fails, some may have arrived all the same. The audit finds those that have not.
    for (const { entry } of entries) entry.isSent = true;
    if (jobs.length > 0) {
      await this.answered(this.queue.addBulk(jobs)).catch((error: unknown) => {
        this.lastAudit = -Infinity;
        throw error;
      });
    }
    return unsent.length;
  }

  /** Before any job is sent, since a Redis that has lost jobs may have lost these too. */
  private async renewShares(): Promise<void> {
    for (const [id, text] of this.shares) {
      const key = resultKey(this.address, id);
      if (!(await this.answered(this.redis.expire(key, KEEP_SECONDS))))
        await this.answered(this.redis.set(key, text, 'EX', KEEP_SECONDS));
    }
  }

  /** Finds the jobs that have used up their attempts, and those that Redis has forgotten. */
  private async audit(): Promise<void> {
    // While it only waits for results, nothing else would show a submitter that the workers cannot write them.
    await this.answered(this.redis.set(this.queue.toKey('writable'), '', 'PX', 10 * AUDIT_INTERVAL));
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

  private async remove(ids: string[]): Promise<number> {
    if (ids.length === 0) return 0;
    const failed = ids.filter((id) => this.givenUp.has(id)).map((id) => this.queue.remove(id));
    const keys = ids.flatMap((id) => {
      const key = resultKey(this.address, id);
      return this.watches.has(id) ? [key, ...Object.values(trialKeys(key))] : key;
    });
    await this.answered(Promise.all([this.redis.unlink(keys), ...failed]));
    await this.removeFiles(ids);
    for (const id of ids) {
      this.givenUp.delete(id);
      this.watches.delete(id);
      this.held.delete(id);
    }
    return ids.length;
  }

  private async removeFiles(ids: string[]): Promise<void> {
    await Promise.all(ids.filter((id) => this.stored.delete(id)).map((id) => this.storage.remove(id)));
  }

  private async answered<Reply>(command: Promise<Reply>): Promise<Reply> {
    const { outageSeconds } = this.address;
    if (await settlesWithin(outageSeconds, command, this.disconnection.signal)) return command;
    throw queueFailure(this.address, `has not answered for ${outageSeconds} seconds`);
  }
}
