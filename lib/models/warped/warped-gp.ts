import type { NdArray } from '../../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { sum } from '../../core/statistics.js';
import { KernelProgram } from '../../kernels/program.js';
import type { Start } from '../../kernels/starts.js';
import type { EvaluateOptions, OptimizeOptions } from '../../params/index.js';
import {
  inferExactly,
  leaveOneOutMoments,
  refuseContradictions,
  requireExactMemory,
} from '../exact-inference.js';
import type { Inferred, Posterior } from '../posterior.js';
import { gaussianMoments } from '../prediction.js';
import { type Conditioned, type Inference, type ModelOptions, SingleOutputModel } from '../single-output.js';
import type { Summary } from '../summary.js';
import type { TrainingData } from '../training-data.js';
import type { Prediction } from '../types.js';
import { InputWarp, type InputWarpOptions } from './input-warp.js';
import { OutputWarp } from './output-warp.js';
import type { TanhWarp } from './tanh-warp.js';
import { warpedScale } from './warped-scale.js';

export interface WarpedOptions extends ModelOptions, InputWarpOptions {
  /** What to warp: the target, the inputs or both. Default 'output'. */
  warp?: 'output' | 'input' | 'both';
  /** How many tanh steps the target's warp has. Default 3. */
  terms?: number;
}

const MOST_TERMS = 100;

/**
 * Exact regression through learnt, rising warps.
 *
 * Warping the target suits skewed or heavy-tailed data: g(y) = d·y + Σ aᵢ·tanh(bᵢ(y + cᵢ)) is taken to be Gaussian.
 * The mean, the kernel's variance and every `noiseVariance` are then on the scale of g, while predictions are in the
 * data's units: `mean`, `sdWithNoise` and `quantiles` describe a new observation, and `sd`, `covariance` and samples
 * the function without noise. Take intervals from `quantiles`, as they are not symmetric.
 *
 * Warping the inputs suits a function that varies faster at one end of a column. The kernel sees 1 − (1 − uᵃ)ᵇ, where
 * u goes from 0 at `lower` to 1 at `upper`, and beyond those it sees u itself. A linear mean sees the columns unwarped.
 */
export class WarpedGP extends SingleOutputModel {
  private readonly outputWarp: OutputWarp | undefined;
  private readonly inputWarp: InputWarp | undefined;

  constructor(options: WarpedOptions = {}) {
    super('WarpedGP', 'warped', options, ['warp', 'terms', 'columns', 'lower', 'upper']);
    const warp = checkChoice('warp', options.warp ?? 'output', ['output', 'input', 'both']);
    const unused = { output: ['columns', 'lower', 'upper'], input: ['terms'], both: [] } as const;
    for (const name of unused[warp]) {
      if (options[name] !== undefined)
        throw invalidArgument(name, `left out when warp is '${warp}'`, options[name]);
    }
    if (warp !== 'input')
      this.outputWarp = this.link(new OutputWarp(checkInteger('terms', options.terms ?? 3, 1, MOST_TERMS)));
    if (warp !== 'output') this.inputWarp = this.link(new InputWarp(options));
  }

  /** The prediction for each training row from all the others, at the present hyperparameters and warps. */
  async leaveOneOut(options: { signal?: AbortSignal } = {}): Promise<Prediction> {
    checkOptions('leaveOneOut', options, ['signal']);
    const { signal } = options;
    const { targets } = warpTargets(this.data, this.outputWarp?.snapshot());
    const noise = this.noiseOf(this.data);
    return this.usePosterior(async (posterior) => {
      const { native, scale } = posterior as Conditioned;
      const latent = await leaveOneOutMoments(native, targets.data, noise, signal);
      const moments = scale ? await scale.moments(latent, noise, signal) : gaussianMoments(latent, noise);
      return { mean: moments.mean, sd: moments.sd!, sdWithNoise: moments.sdWithNoise! };
    }, signal);
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    const { outputWarp, inputWarp } = this;
    return {
      warp: outputWarp && inputWarp ? 'both' : outputWarp ? 'output' : 'input',
      ...(outputWarp && { terms: outputWarp.terms }),
      ...(inputWarp?.columns && { columns: [...inputWarp.columns] }),
    };
  }

  /** @internal */
  protected checkSize({ inputs, knownNoise }: TrainingData): void {
    if (knownNoise && this.outputWarp) {
      throw new CovaryError(
        'UNSUPPORTED',
        'A warped target cannot take a noiseVariance for each row, because its noise is added on a scale that ' +
          "is yet to be learnt. Let the noise be learnt, or use warp: 'input'.",
      );
    }
    // The gradient in the inputs takes the whole inverse, and a custom kernel's slopes along every column.
    const [rows, columns] = inputs.shape;
    const tables = this.inputWarp ? new KernelProgram(this.kernel, columns).tabulated.length : 0;
    requireExactMemory(rows, this.kernel, this.inputWarp ? 2 + 2 * tables * columns : 1);
  }

  /** @internal */
  protected override prepare(
    data: TrainingData,
    keepLearnt: boolean,
    options: OptimizeOptions,
  ): Promise<Start[]> {
    this.inputWarp?.adapt(data.inputs, keepLearnt);
    this.outputWarp?.adapt(data.targets.data, keepLearnt);
    return super.prepare(warpTargets(data, this.outputWarp?.snapshot()), keepLearnt, options);
  }

  /** @internal */
  protected override kernelInputs(inputs: NdArray): NdArray {
    return this.inputWarp?.snapshot(inputs.shape[1]).apply(inputs) ?? inputs;
  }

  /** @internal */
  protected override async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    refuseContradictions(this.kernel, this.data, this.noiseOf(this.data));
    await super.train(starts, options);
  }

  /** @internal */
  protected override async evaluate({ gradient, signal }: EvaluateOptions): Promise<number> {
    const { data, outputWarp } = this;
    const warp = outputWarp?.snapshot();
    const { logLikelihood, targetGradient } = await this.evidence(warpTargets(data, warp), gradient, signal);
    if (gradient) outputWarp?.addGradient(warp!, data.targets.data, targetGradient!);
    return -logLikelihood - logJacobian(data, warp);
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Inferred> {
    const { inputs } = request.data;
    const program = new KernelProgram(this.kernel, inputs.shape[1]);
    if (!this.inputWarp) return inferExactly(program, request, { owner: this });

    const warp = this.inputWarp.snapshot(inputs.shape[1]);
    const warped = { ...request, data: { inputs: warp.apply(inputs) } };
    const evidence = await inferExactly(program, warped, { pointGradient: request.gradient });
    if (request.gradient) this.inputWarp.addGradient(warp, inputs, evidence.pointGradient!);
    return evidence;
  }

  /** @internal */
  protected override async condition(
    signal: AbortSignal | undefined,
    earlier?: Posterior,
  ): Promise<Conditioned> {
    const { data } = this;
    const columns = data.inputs.shape[1];
    const targetWarp = this.outputWarp?.snapshot();
    const inputWarp = this.inputWarp?.snapshot(columns);
    const priorMean = this.mean.snapshot(columns, 1);
    const before = (earlier as Conditioned | undefined)?.native;
    const latent = await this.conditionOn(warpTargets(data, targetWarp), signal, before);
    const posterior = {
      ...latent,
      logLikelihood: latent.logLikelihood + logJacobian(data, targetWarp),
      scale: targetWarp && warpedScale(targetWarp),
    };
    if (!inputWarp) return posterior;
    return {
      ...posterior,
      moments: async (queries, request, abort) => {
        const moments = await latent.native.moments(inputWarp.apply(queries), request, abort);
        for (const gradient of [moments.meanGradient, moments.varianceGradient])
          if (gradient) inputWarp.pullBack(queries, gradient);
        return priorMean.addTo(moments, queries);
      },
    };
  }
}

function warpTargets(data: TrainingData, warp: TanhWarp | undefined): TrainingData {
  if (!warp) return data;
  return { ...data, targets: { ...data.targets, data: data.targets.data.map((target) => warp.at(target)) } };
}

function logJacobian({ targets }: TrainingData, warp: TanhWarp | undefined): number {
  return warp ? sum(targets.data.map((target) => Math.log(warp.slopeAt(target)))) : 0;
}
