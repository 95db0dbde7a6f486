// Serves a project's JavaScript objective. Requests come on standard input, and replies go to descriptor 3.
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../io/file-errors.js';
import { timed } from '../run/evaluator.js';
import type { Evaluation } from '../run/types.js';
import type { HostReply, HostRequest } from './hosted-objective.js';

function send(reply: HostReply): void {
  writeSync(3, `${JSON.stringify(reply)}\n`);
}

function report(step: number, value: number): void {
  send({ report: [String(step), String(value)] });
}

function replyTo(evaluation: Evaluation): HostReply {
  if ('error' in evaluation)
    return { error: messageOf(evaluation.error), trace: (evaluation.error as Error | null)?.stack };
  const { value, values, noiseVariance } = evaluation;
  const spell = (_: string, each: unknown): unknown => (typeof each === 'number' ? String(each) : each);
  return { value: values ? JSON.stringify({ ...values, noiseVariance }, spell) : String(value) };
}

async function serve(file: string): Promise<void> {
  const { default: objective } = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    console.error(error);
    throw new Error(`could not be loaded: ${String(error)}`);
  })) as { default?: (point: unknown, trial: unknown) => unknown };
  if (typeof objective !== 'function') throw new Error('must have a function as its default export.');
  send({});
  for await (const line of createInterface(process.stdin)) {
    const { id, point } = JSON.parse(line) as HostRequest;
    const outcome = await timed(() => objective(point, { id, report })).catch((error: unknown) => {
      throw new Error(`gave a wrong answer. ${messageOf(error)}`);
    });
    send(replyTo(outcome));
  }
}

// A timer or a socket that the objective left open must not keep the process alive.
void serve(process.argv[2])
  .catch((error: unknown) => send({ fault: messageOf(error) }))
  .catch(() => undefined)
  .finally(() => process.exit());
