import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { RidgeRegression, sampleProblem } from '../../examples/ridge-regression.mjs';
import { expectClose } from './models.js';

const example = new URL('../../examples/ridge-regression.mjs', import.meta.url);
const problem = sampleProblem();
const run = promisify(execFile);

/** A module whose model runs this code before each evaluation. */
function moduleWith(code: string) {
  const source = `
    import { RidgeRegression } from '${example}';
    class Altered extends RidgeRegression {
      evaluate(options) { ${code}; return super.evaluate(options); }
    }
    export default (data) => new Altered(data);`;
  return `data:text/javascript,${encodeURIComponent(source)}`;
}

describe('the ridge example', () => {
  it('solves the normal equations', async () => {
    const model = new RidgeRegression(problem);
    await model.optimize({ relativeTolerance: 0 });
    const residuals = problem.X.map((row, i) => problem.y[i] - model.predict(row));
    const moments = [0, 1, 2].map((j) => residuals.reduce((total, r, i) => total + r * problem.X[i][j], 0));
    expectClose(
      moments,
      model.weights.values.map((weight) => problem.penalty * weight),
    );
    expectClose(model.weights.values, [2, 2, -1], 0.1);
  });

  it('runs', async () => {
    const { stdout } = await run(process.execPath, [fileURLToPath(example)]);
    expect(stdout).not.toMatch(/WRONG/);
    expect(stdout).toMatch(/Best of 4 runs/);
    expect(Number(/after loading: (.*)/.exec(stdout)![1])).toBeCloseTo(3.6, 0);
  });
});

describe('worker threads', () => {
  const optimize = (model, module, options = {}) =>
    model.optimize({ restarts: 3, concurrency: 2, parallel: { module, data: problem }, ...options });

  it('make the same runs as one thread, with ties, bounds and progress', async () => {
    const model = new RidgeRegression(problem);
    model.weights.slice(0, 2).tie().bound(0, 1.5);
    const serial = model.copy();
    const onProgress = ({ run, iteration }) => (run === 2 && iteration === 2 ? 'stop' : undefined);
    const result = await optimize(model, example, { seed: 3, onProgress });
    expect(result).toEqual(await serial.optimize({ restarts: 3, seed: 3, onProgress }));
    expect(result.runs[2].stopReason).toBe('callback');
    expect(model.state()).toEqual(serial.state());
  });

  it.each([
    ['throw new Error("Not here.")', /Not here/],
    ['process.exit(3)', /exited with code 3/],
  ])('outlast a run that does: %s', async (code, message) => {
    const { runs } = await optimize(
      new RidgeRegression(problem),
      moduleWith(`if (this.noise.value === 1) ${code}`),
    );
    expect(runs.map(({ status }) => status)).toEqual(['failed', 'finished', 'finished', 'finished']);
    expect(runs[0].error.message).toMatch(message);
  });

  it('are stopped by an abort in the middle of an evaluation', async () => {
    const model = new RidgeRegression(problem);
    const stuck = moduleWith('Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)');
    await expect(optimize(model, stuck, { signal: AbortSignal.timeout(400) })).rejects.toMatchObject({
      code: 'ABORTED',
    });
    expect(model.state()).toEqual(new RidgeRegression(problem).state());
  });

  it('explain a module or data that will not do', async () => {
    const model = new RidgeRegression(problem);
    await expect(optimize(model, new URL('absent.mjs', example))).rejects.toThrow(/could not be loaded/);
    await expect(optimize(model, 'data:text/javascript,export default () => 1')).rejects.toThrow(
      /must be a Model/,
    );
    await expect(model.optimize({ parallel: { module: example, data: () => 1 } })).rejects.toThrow(
      /cannot be sent/,
    );
  });

  it('start from a script given on the command line', async () => {
    const script = `
      import create, { sampleProblem } from '${example}';
      const data = sampleProblem();
      console.log((await create(data).optimize({ parallel: { module: '${example}', data } })).converged);`;
    expect((await run(process.execPath, ['--input-type=module', '-e', script])).stdout.trim()).toBe('true');
  });
});
