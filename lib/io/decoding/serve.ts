// The decoding process's side of DecoderProcess.
import { messageOf } from '../file-errors.js';

export type Methods = Record<string, (...values: never[]) => unknown>;

export type Reply = { value: unknown } | { reason: string };

/** Says that the process has started, and then answers each call. */
export function serve(methods: Methods): void {
  const send = (reply: Reply): unknown => process.send!(reply);
  process.on('message', ({ method, values }: { method: string; values: never[] }) => {
    new Promise((resolve) => resolve(methods[method](...values))).then(
      (value) => send({ value }),
      (error: unknown) => send({ reason: messageOf(error) }),
    );
  });
  send({ value: undefined });
}
