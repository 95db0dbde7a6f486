import { dot } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import type { Box } from '../box.js';
import type { Evaluator } from '../evaluator.js';

/** A trajectory whose energy rises by more than this has left the true one for good. */
const DIVERGENT_ENERGY = 1000;

/** The state of a Hamiltonian Markov chain. Momentum is standard normal; the masses are 1/scales². */
export class Chain {
  potential = NaN;
  readonly gradient: Float64Array;
  readonly scales: Float64Array;

  private readonly momentum: Float64Array;
  private readonly proposal: Float64Array;
  private readonly proposalGradient: Float64Array;
  private proposalPotential = NaN;

  constructor(
    readonly x: Float64Array,
    private readonly box: Box,
    private readonly evaluator: Evaluator,
    private readonly random: Random,
  ) {
    this.scales = x.map((_, i) => Math.min(1, box.upper[i] - box.lower[i]));
    this.gradient = new Float64Array(x.length);
    this.momentum = new Float64Array(x.length);
    this.proposal = new Float64Array(x.length);
    this.proposalGradient = new Float64Array(x.length);
  }

  async start(): Promise<void> {
    this.potential = await this.evaluator.atStart(this.x, this.gradient);
  }

  /** One Metropolis-corrected trajectory. Gives its acceptance probability, or undefined if it diverged. */
  async advance(stepSize: number, steps: number): Promise<number | undefined> {
    const energyChange = await this.propose(stepSize, steps);
    if (energyChange === Infinity) return undefined;
    const acceptance = Math.min(1, Math.exp(-energyChange));
    if (this.random.uniform() < acceptance) {
      this.x.set(this.proposal);
      this.gradient.set(this.proposalGradient);
      this.potential = this.proposalPotential;
    }
    return acceptance;
  }

  /** The step that crosses the whole box. A flat potential accepts any step, so tuning needs this limit. */
  largestStep(): number {
    const { box, scales } = this;
    return (
      box.movable().reduce((most, i) => Math.max(most, (box.upper[i] - box.lower[i]) / scales[i]), 0) || 1
    );
  }

  /** Doubles or halves a step size until one leapfrog step is accepted about half the time. */
  async findStepSize(guess: number): Promise<number> {
    const largest = this.largestStep();
    let stepSize = Math.min(guess, largest);
    const grow = (await this.propose(stepSize, 1)) < Math.LN2;
    for (let tries = 0; tries < 100; tries++) {
      const next = grow ? 2 * stepSize : stepSize / 2;
      if (next > largest) break;
      const accepted = (await this.propose(next, 1)) < Math.LN2;
      if (accepted !== grow) return grow ? stepSize : next;
      stepSize = next;
    }
    return stepSize;
  }

  /** Leapfrogs from a fresh momentum. Gives the change in energy, or Infinity for a divergence. */
  private async propose(stepSize: number, steps: number): Promise<number> {
    const { momentum, proposal, proposalGradient } = this;
    for (let i = 0; i < momentum.length; i++) momentum[i] = this.random.normal();
    proposal.set(this.x);
    proposalGradient.set(this.gradient);
    const kinetic = dot(momentum, momentum) / 2;
    let change = 0;
    for (let step = 0; step < steps; step++) {
      this.kick(stepSize / 2);
      this.drift(stepSize);
      this.proposalPotential = await this.evaluator.at(proposal, proposalGradient);
      this.kick(stepSize / 2);
      change = this.proposalPotential - this.potential + (dot(momentum, momentum) / 2 - kinetic);
      if (!(change < DIVERGENT_ENERGY)) return Infinity;
    }
    return change;
  }

  private kick(time: number): void {
    const { momentum, scales, proposalGradient } = this;
    for (let i = 0; i < momentum.length; i++) momentum[i] -= time * scales[i] * proposalGradient[i];
  }

  /** Moves in a straight line, bouncing off the bounds as often as it takes. */
  private drift(time: number): void {
    const { momentum, scales, proposal, box } = this;
    for (let i = 0; i < proposal.length; i++) {
      const position = proposal[i] + time * scales[i] * momentum[i];
      const wall = box.clamp(i, position);
      proposal[i] = position;
      if (wall === position) continue;
      const width = box.upper[i] - box.lower[i];
      const overshoot = Math.abs(position - wall) % (2 * width);
      const depth = overshoot <= width ? overshoot : 2 * width - overshoot;
      proposal[i] = box.clamp(i, position > wall ? wall - depth : wall + depth);
      if (overshoot <= width) momentum[i] = -momentum[i];
    }
  }
}
