// LZ4's frame format, which Feather files use by default. A block may repeat bytes of the blocks before it.
import { asBuffer } from '../source.js';

const SIGNATURE = 0x184d2204;
const [HAS_DICTIONARY, HAS_SIZE, HAS_BLOCK_CHECKSUMS] = [0x01, 0x08, 0x10];
const STORED = 2 ** 31;
const LEAST_MATCH = 4;

/** Throws unless the frame fills `output` exactly. */
export function expandLz4Frame(frame: Uint8Array, output: Uint8Array): void {
  const input = asBuffer(frame);
  const flags = input[4];
  if (input.readUInt32LE(0) !== SIGNATURE || flags & HAS_DICTIONARY) throw damaged();
  let filled = 0;
  let at = flags & HAS_SIZE ? 15 : 7;
  for (let header; (header = input.readUInt32LE(at)) !== 0;) {
    const block = input.subarray(at + 4, at + 4 + (header % STORED));
    if (header < STORED) filled = expandBlock(block, output, filled);
    else {
      output.set(block, filled);
      filled += block.length;
    }
    at += 4 + block.length + (flags & HAS_BLOCK_CHECKSUMS ? 4 : 0);
  }
  if (filled !== output.length) throw damaged();
}

/** Each step copies some bytes from the block, and then some from earlier in the output. Returns the new end. */
function expandBlock(block: Buffer, output: Uint8Array, filled: number): number {
  let at = 0;
  const lengthFrom = (start: number): number => {
    let length = start;
    for (let more = start === 15; more && at < block.length; more = block[at++] === 255) length += block[at];
    return length;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    if (at + literals > block.length || filled + literals > output.length) throw damaged();
    for (const end = at + literals; at < end;) output[filled++] = block[at++];
    if (at === block.length) break;

    const distance = block.readUInt16LE(at);
    at += 2;
    const end = filled + lengthFrom(token & 15) + LEAST_MATCH;
    if (distance === 0 || distance > filled || end > output.length) throw damaged();
    for (; filled < end; filled++) output[filled] = output[filled - distance];
  }
  return filled;
}

function damaged(): Error {
  return new Error('a column cannot be decompressed');
}
