import { invalidArgument } from './errors.js';

/** The seed of any random choice whose caller gives none, so that results repeat by default. */
export const DEFAULT_SEED = 0;

/** Streams of a fit's seed, clear of the low numbers that its restarts use. */
export const STREAMS = { pilot: -1, candidates: -2, validation: -3, spectralPoints: -4 } as const;

/**
 * Seeded random numbers: Blackman and Vigna's xoshiro128**. It lives here and not in a dependency because a
 * seed has to give the same stream in every release.
 */
export class Random {
  private readonly words = new Int32Array(4);

  /** Different `stream`s of one seed are independent. */
  constructor(seed: number = DEFAULT_SEED, stream = 0) {
    if (!Number.isSafeInteger(seed)) throw invalidArgument('seed', 'a whole number', seed);
    let mixed = 0;
    for (const part of [seed % 2 ** 32, Math.floor(seed / 2 ** 32), stream]) {
      for (let i = 0; i < 4; i++) {
        mixed = avalanche((mixed ^ part) + 0x9e3779b9);
        this.words[i] ^= mixed;
      }
    }
  }

  /** Uniform on [lower, upper), with 53 random bits. */
  uniform(lower = 0, upper = 1): number {
    const unit = ((this.nextWord() >>> 5) * 2 ** 26 + (this.nextWord() >>> 6)) / 2 ** 53;
    return lower + (upper - lower) * unit;
  }

  /** Uniform on 0, 1, …, count − 1. */
  integer(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  /** Standard normal, by the Box-Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  normals(count: number): Float64Array {
    const values = new Float64Array(count);
    for (let i = 0; i < count; i++) values[i] = this.normal();
    return values;
  }

  /** `count` distinct indices below `size`, in random order. */
  choose(size: number, count = size): Int32Array {
    const indices = new Int32Array(size);
    for (let i = 0; i < size; i++) indices[i] = i;
    for (let i = 0; i < count; i++) {
      const other = i + this.integer(size - i);
      const chosen = indices[other];
      indices[other] = indices[i];
      indices[i] = chosen;
    }
    return indices.slice(0, count);
  }

  private nextWord(): number {
    const s = this.words;
    const result = Math.imul(rotateLeft(Math.imul(s[1], 5), 7), 9);
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotateLeft(s[3], 11);
    return result;
  }
}

function rotateLeft(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

/** MurmurHash3's finaliser: each input bit flips about half of the output bits. */
function avalanche(word: number): number {
  let mixed = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}
