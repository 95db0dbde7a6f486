// Exact inference along one input by the Kalman filter, in time and memory that grow linearly with the rows.
import { requireMemory } from '../../addon/machine.js';
import { columnOf } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { counted } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { extent } from '../../core/statistics.js';
import { selectRows, type TrainingData } from '../../core/training-data.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { OptimizeOptions } from '../../params/index.js';
import { refuseContradictions } from '../noise-checks.js';
import type { Method, MethodKind, ProblemSize, Settings, Solver, Trainer } from '../types.js';
import { requireTimeColumn, StateSpaceSolver } from './solver.js';
import { stateSize } from './form.js';

export interface StateSpaceSettings {
  /**
   * A periodic kernel is a sum of harmonics, which ends once 10⁻¹² of its variance is left, or else at this many.
   * Default 40, which is enough for a lengthscale of 0.2.
   */
  harmonics?: number;
}

export const statespace: MethodKind<StateSpaceSettings> = {
  options: ['harmonics'],
  abilities: ['nonStationaryKernels', 'leaveOneOut', 'likelihoods', 'terms'],
  create: (options) => new StateSpace(options),
};

/** A long series is first fitted on about this many rows, in stretches spread over its whole length. */
const PILOT_ROWS = 20_000;
const PILOT_STRETCHES = 10;

class StateSpace implements Method {
  readonly params = [];
  private readonly harmonics: number;

  constructor(options: StateSpaceSettings) {
    this.harmonics = checkInteger('harmonics', options.harmonics ?? 40, 1, 500);
  }

  settings(): Settings {
    return { harmonics: this.harmonics };
  }

  checkSize({ kernel, data, copies }: ProblemSize): void {
    const [rows, columns] = data.inputs.shape;
    requireTimeColumn(kernel, columns);
    // The filter's state is kept every 64 rows, in up to three copies.
    const doubles = copies * rows * (3 * columns + 12 + stateSize(kernel, columns) ** 2 / 20);
    requireMemory(
      doubles,
      `A state-space model of ${counted(rows)} rows`,
      'Use fewer rows, or a simpler kernel.',
    );
  }

  basisSize(): number {
    return 200;
  }

  offersCurvature(): boolean {
    return true;
  }

  open(kernel: Kernel): Solver {
    return new StateSpaceSolver(kernel, this.harmonics);
  }

  async train(trainer: Trainer): Promise<void> {
    const { options, kernel, record } = trainer;
    refuseContradictions(trainer);
    await shareEventLoop();
    // Evenly spaced stretches would give a period more aliases.
    const stretches = kernel.traits().oscillates ? undefined : stretchesOf(record.data, kernel);
    const search = async (): Promise<unknown> => {
      await trainer.pickStarts();
      return trainer.minimize(options);
    };
    if (!stretches) return void (await search());

    await trainer.onRows(stretches, search);
    const { evaluations, runs, failedRuns, stopReason } = trainer.record.optimization!;
    if (stopReason === 'callback') return;
    const last = await trainer.minimize({ ...options, restarts: 0 });
    const whole = { evaluations: evaluations + last.evaluations, runs, failedRuns };
    trainer.amend({ optimization: { ...trainer.record.optimization!, ...whole } });
  }

  /** A likelihood that is within 0.05 of its peak has parameters well within their standard errors. */
  optimizerDefaults(rows: number): OptimizeOptions {
    return { absoluteTolerance: Math.min(1e-7 * rows, 0.05) };
  }
}

function stretchesOf(data: TrainingData, kernel: Kernel): TrainingData | undefined {
  const [rows, columns] = data.inputs.shape;
  if (rows < 4 * PILOT_ROWS) return undefined;
  const times = columns === 1 ? data.inputs.data : columnOf(data.inputs, requireTimeColumn(kernel, columns));
  const [first, last] = extent(times);
  const scale = PILOT_STRETCHES / (last - first);
  const chosen: number[] = [];
  for (let row = 0; row < rows; row++) {
    const place = (times[row] - first) * scale;
    if (place - Math.floor(place) < PILOT_ROWS / rows) chosen.push(row);
  }
  // Times that come in bursts can miss the stretches, or crowd them.
  return chosen.length > PILOT_ROWS / 4 && chosen.length < rows / 2 ? selectRows(data, chosen) : undefined;
}
