import { dot } from '../../../core/arrays.js';
import { hasPositiveCurvature } from '../descent.js';
import { factorize, solve } from '../ldl.js';

/**
 * The limited-memory BFGS matrix in the compact form of Byrd, Nocedal and Schnabel (1994): B = θI − V N Vᵀ.
 *
 * The columns of V are y₀, s₀, y₁, s₁, …, oldest first, where s is a step and y its change in gradient. With D
 * the diagonal of SᵀY and L its strict lower triangle, N⁻¹ = [−D, Lᵀ/θ; L/θ, SᵀS/θ] in (y, s) blocks. A "short"
 * vector has one entry for each column of V.
 */
export class CompactHessian {
  theta = 1;
  /** The number of columns of V in use: twice the number of pairs. */
  columns = 0;
  /** The length of a row of V, and of a short vector. */
  readonly width: number;
  /** V, row by row. */
  readonly history: Float64Array;
  /** 1 for each variable that is held on a bound. */
  readonly held: Uint8Array;
  heldCount = 0;

  /** The lower triangles of VᵀV, summed over the free rows and over the held rows. */
  private readonly freeGram: Float64Array;
  private readonly heldGram: Float64Array;
  /** L D⁻¹, and the factors of θSᵀS + L D⁻¹ Lᵀ. */
  private readonly scaledLower: Float64Array;
  private readonly middleFactor: Float64Array;
  private readonly reducedFactor: Float64Array;
  private readonly work: Float64Array;

  constructor(
    private readonly size: number,
    memory: number,
  ) {
    this.width = 2 * memory;
    this.history = new Float64Array(size * this.width);
    this.held = new Uint8Array(size);
    this.freeGram = new Float64Array(this.width ** 2);
    this.heldGram = new Float64Array(this.width ** 2);
    this.scaledLower = new Float64Array(memory ** 2);
    this.middleFactor = new Float64Array(memory ** 2);
    this.reducedFactor = new Float64Array(this.width ** 2);
    this.work = new Float64Array(this.width);
  }

  /** Drops all pairs, and says whether there were any. */
  clear(): boolean {
    const hadPairs = this.columns > 0;
    this.columns = 0;
    return hadPairs;
  }

  /** Adds a pair, unless it would make B indefinite. The oldest is dropped if there is no room. */
  add(s: Float64Array, y: Float64Array): void {
    if (!hasPositiveCurvature(s, y)) return;
    const { width, history, held, freeGram, heldGram } = this;
    if (this.columns === width) {
      history.copyWithin(0, 2);
      freeGram.copyWithin(0, 2 * width + 2);
      heldGram.copyWithin(0, 2 * width + 2);
    } else this.columns += 2;

    const { columns, size } = this;
    for (let i = 0; i < size; i++) {
      history[i * width + columns - 2] = y[i];
      history[i * width + columns - 1] = s[i];
    }
    const yRow = (columns - 2) * width;
    const sRow = yRow + width;
    for (let j = 0; j < columns; j++) {
      freeGram[yRow + j] = freeGram[sRow + j] = heldGram[yRow + j] = heldGram[sRow + j] = 0;
    }
    for (let i = 0; i < size; i++) {
      const gram = held[i] ? heldGram : freeGram;
      const yi = y[i];
      const si = s[i];
      for (let j = 0, at = i * width; j < columns; j++, at++) {
        const entry = history[at];
        gram[yRow + j] += yi * entry;
        gram[sRow + j] += si * entry;
      }
    }
    this.theta = dot(y, y) / dot(s, y);
  }

  /** Moves a variable between the free set and the held set. */
  hold(i: number, held: boolean): void {
    if (this.held[i] === (held ? 1 : 0)) return;
    const { width, columns, history, freeGram, heldGram } = this;
    const sign = held ? 1 : -1;
    this.held[i] = held ? 1 : 0;
    this.heldCount += sign;
    for (let j = 0; j < columns; j++) {
      const scale = sign * history[i * width + j];
      for (let k = 0; k <= j; k++) {
        const product = scale * history[i * width + k];
        heldGram[j * width + k] += product;
        freeGram[j * width + k] -= product;
      }
    }
  }

  /** short = Vᵀ vector. */
  shorten(vector: Float64Array, short: Float64Array): void {
    const { size, width, columns, history } = this;
    for (let j = 0; j < columns; j++) short[j] = 0;
    for (let i = 0; i < size; i++) {
      const entry = vector[i];
      if (entry === 0) continue;
      for (let j = 0, at = i * width; j < columns; j += 2, at += 2) {
        short[j] += entry * history[at];
        short[j + 1] += entry * history[at + 1];
      }
    }
  }

  /** Entry `i` of V short. */
  rowTimes(i: number, short: Float64Array): number {
    const { columns, history } = this;
    let yPart = 0;
    let sPart = 0;
    for (let j = 0, at = i * this.width; j < columns; j += 2, at += 2) {
      yPart += history[at] * short[j];
      sPart += history[at + 1] * short[j + 1];
    }
    return yPart + sPart;
  }

  /** Prepares `timesMiddle`. Returns false if the pairs have become numerically dependent. */
  factorizeMiddle(): boolean {
    const { scaledLower, middleFactor, work, theta } = this;
    const pairs = this.columns >> 1;
    for (let i = 0; i < pairs; i++) {
      for (let k = 0; k < i; k++) {
        work[k] = this.gram(2 * i + 1, 2 * k);
        scaledLower[i * pairs + k] = work[k] / this.gram(2 * k + 1, 2 * k);
      }
      for (let j = 0; j <= i; j++) {
        let entry = theta * this.gram(2 * i + 1, 2 * j + 1);
        for (let k = 0; k < j; k++) entry += work[k] * scaledLower[j * pairs + k];
        middleFactor[i * pairs + j] = entry;
      }
    }
    return factorize(middleFactor, pairs, 0);
  }

  /** product = N short, by block elimination. */
  timesMiddle(short: Float64Array, product: Float64Array): void {
    const { scaledLower, work, theta } = this;
    const pairs = this.columns >> 1;
    for (let i = 0; i < pairs; i++) {
      let entry = theta * short[2 * i + 1];
      for (let k = 0; k < i; k++) entry += scaledLower[i * pairs + k] * short[2 * k];
      work[i] = entry;
    }
    solve(this.middleFactor, pairs, work);
    for (let k = 0; k < pairs; k++) {
      let entry = -short[2 * k] / this.gram(2 * k + 1, 2 * k);
      for (let i = k + 1; i < pairs; i++) entry += scaledLower[i * pairs + k] * work[i];
      product[2 * k] = entry;
      product[2 * k + 1] = theta * work[k];
    }
  }

  /**
   * Multiplies the free entries of `vector` by the inverse of the free block of B. By Woodbury's identity that is
   * (I + V K⁻¹ Vᵀ)/θ, where K = θN⁻¹ − VᵀV over the free rows. Returns false if K cannot be factorised.
   * @param short Vᵀ vector over the free rows, which is overwritten
   */
  applyInverse(vector: Float64Array, short: Float64Array): boolean {
    if (!this.solveReduced(short)) return false;
    for (let i = 0; i < vector.length; i++) {
      if (!this.held[i]) vector[i] = (vector[i] + this.rowTimes(i, short)) / this.theta;
    }
    return true;
  }

  /** Overwrites `short` with K⁻¹ short. */
  private solveReduced(short: Float64Array): boolean {
    if (this.heldCount === 0) {
      this.solveAllFree(short);
      return true;
    }
    const { width, columns, freeGram, heldGram, reducedFactor, work } = this;
    const pairs = columns >> 1;
    for (let i = 0; i < pairs; i++) {
      const yRow = i * columns;
      const sRow = (pairs + i) * columns;
      for (let j = 0; j <= i; j++) {
        reducedFactor[yRow + j] = -freeGram[2 * i * width + 2 * j];
        reducedFactor[sRow + pairs + j] = heldGram[(2 * i + 1) * width + 2 * j + 1];
      }
      reducedFactor[yRow + i] -= this.theta * this.gram(2 * i + 1, 2 * i);
      for (let j = 0; j < i; j++) reducedFactor[sRow + j] = heldGram[(2 * i + 1) * width + 2 * j];
      reducedFactor[sRow + i] = -freeGram[(2 * i + 1) * width + 2 * i];
      for (let j = i + 1; j < pairs; j++) reducedFactor[sRow + j] = -freeGram[2 * j * width + 2 * i + 1];
      work[i] = short[2 * i];
      work[pairs + i] = short[2 * i + 1];
    }
    if (!factorize(reducedFactor, columns, pairs)) return false;
    solve(reducedFactor, columns, work);
    for (let i = 0; i < pairs; i++) {
      short[2 * i] = work[i];
      short[2 * i + 1] = work[pairs + i];
    }
    return true;
  }

  /** With nothing held, K = −[θD + YᵀY, Rᵀ; R, 0] for R the upper triangle of SᵀY: two triangular solves. */
  private solveAllFree(short: Float64Array): void {
    const { columns, work } = this;
    for (let i = columns - 2; i >= 0; i -= 2) {
      let entry = -short[i + 1];
      for (let j = i + 2; j < columns; j += 2) entry -= this.gram(j, i + 1) * work[j];
      work[i] = entry / this.gram(i + 1, i);
    }
    for (let i = 0; i < columns; i += 2) {
      const curvature = this.gram(i + 1, i);
      let entry = short[i] + this.theta * curvature * work[i];
      for (let j = 0; j < i; j += 2) entry += this.gram(i, j) * work[j] + this.gram(i, j + 1) * short[j + 1];
      for (let j = i; j < columns; j += 2) entry += this.gram(j, i) * work[j];
      short[i] = work[i];
      short[i + 1] = -entry / curvature;
    }
  }

  /** An entry of VᵀV on or below the diagonal. */
  private gram(row: number, column: number): number {
    const at = row * this.width + column;
    return this.freeGram[at] + this.heldGram[at];
  }
}
