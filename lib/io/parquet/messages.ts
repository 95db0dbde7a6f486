// What passes between the reader and its decoding process.
import type { DateFormat } from '../table/types.js';

export interface DecoderRequest {
  bytes: Uint8Array;
  /** How far the pages may expand, in all. */
  byteLimit: number;
}

export type DecodedColumn =
  | { kind: 'number'; values: Float64Array }
  | { kind: 'date'; values: Float64Array; format: DateFormat }
  | { kind: 'text'; codes: Uint32Array; texts: string[] };

export type DecoderReply =
  | { type: 'ready' }
  | { type: 'column'; column: DecodedColumn }
  | { type: 'done' }
  | { type: 'failed'; reason: string };
