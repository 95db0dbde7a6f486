import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { standardise } from '../../lib/bayesopt/outcomes/value-scale.js';
import {
  confidenceBound,
  expectedImprovement,
  logExpectedImprovement,
  probabilityOfImprovement,
} from '../../lib/bayesopt/index.js';
import { logNormalCdf } from '../../lib/core/normal-tails.js';
import { penaltyScorer, steepestSlope } from '../../lib/bayesopt/search/penalization.js';
import { successScorer } from '../../lib/bayesopt/criteria/criteria.js';
import {
  fromLogScale,
  onLogScale,
  pointwiseScorer,
  sumOf,
  utilityScorer,
} from '../../lib/bayesopt/criteria/scores.js';
import { climbTogether } from '../../lib/bayesopt/search/searches.js';
import { toMatrix } from '../../lib/core/arrays.js';
import { GaussianProcess, matern52 } from '../../lib/index.js';
import { expectClose, reference } from '../support/helpers.js';

const values = reference('acquisitions');
const X = toMatrix('X', values.gp.X);
const queries = toMatrix('queries', values.queries);
const acquisitions = { EI: expectedImprovement(), MPI: probabilityOfImprovement(), LCB: confidenceBound() };
const logEi = logExpectedImprovement({ jitter: values.jitter });

/** The reference values take the sd with its noise. */
async function referenceModel({ variance, lengthscale, noise }) {
  const gp = new GaussianProcess({
    kernel: matern52({ variance, lengthscale }),
    noiseVariance: noise,
    mean: 0,
  });
  await gp.fit(X, values.gp.y, { optimize: false });
  return {
    async predict(rows) {
      const { sd, sdWithNoise, sdGradient, ...rest } = await gp.predict(rows, { gradients: true });
      const data = sdGradient.data.map((slope, k) => (slope * sd[k >> 1]) / sdWithNoise[k >> 1]);
      return { ...rest, sd: sdWithNoise, sdGradient: { ...sdGradient, data } };
    },
  };
}

const model = await referenceModel(values.gp);
const draws = await Promise.all(values.mcmc.samples.map(referenceModel));

async function expectScores(scorer, { value, gradient }, tolerance = 1e-8) {
  const scores = await scorer(queries, true);
  expectClose(scores.values, value, tolerance, 1e-30);
  expectClose(scores.gradients, gradient, tolerance, 1e-30);
}

const logOf = ({ value, gradient }) => ({
  value: value.map(Math.log),
  gradient: gradient.map((row, i) => row.map((slope) => slope / value[i])),
});

describe('against the reference values', () => {
  it.each(Object.keys(acquisitions))('%s and its average over draws', async (name) => {
    await expectScores(await utilityScorer(acquisitions[name], [model], X), values[name]);
    await expectScores(await utilityScorer(acquisitions[name], draws, X), values.mcmc[`${name}_MCMC`]);
  });

  it('log-EI and its average over draws', async () => {
    await expectScores(await utilityScorer(logEi, [model], X), logOf(values.EI));
    await expectScores(await utilityScorer(logEi, draws, X), logOf(values.mcmc.EI_MCMC));
  });

  it('EI for its cost', async () => {
    const cost = pointwiseScorer(([a, b]) => -Math.log(1 + a + 2 * b * b), [0, 1]);
    await expectScores(sumOf([await utilityScorer(logEi, [model], X), cost]), logOf(values.EI_perCost), 1e-5);
  });

  it('EI from a model without gradients', async () => {
    const plain = { predict: async (rows) => ({ ...(await model.predict(rows)), meanGradient: undefined }) };
    await expectScores(await utilityScorer(acquisitions.EI, [plain], X), values.EI, 1e-5);
  });

  it.each(['EI', 'LCB'])('%s under local penalisation', async (name) => {
    const { batch, radius, width, [name]: loss } = values.localPenalisation;
    const penalty = penaltyScorer(batch.map((centre, k) => ({ centre, radius: radius[k], width: width[k] })));
    const utility = onLogScale(await utilityScorer(acquisitions[name], [model], X), acquisitions[name].scale);
    const negated = { value: loss.value.map((v) => -v), gradient: loss.gradient.flat().map((v) => -v) };
    await expectScores(sumOf([utility, penalty]), negated);
  });

  it('the steepest slope', async () =>
    expectClose(await steepestSlope([model], X, 1), values.lipschitz.value, 1e-5));

  it.each(values.tails.cases)('the tails at $u', ({ u, EI, logEI, logPhi }) => {
    expectClose(logExpectedImprovement().utility(0, 1, u).value, logEI, 1e-12);
    expectClose(expectedImprovement({ jitter: 0 }).utility(0, 1, u).value, EI, 1e-10, 1e-300);
    expectClose(logNormalCdf(u).value, logPhi, 1e-12, 1e-30);
  });

  it('standardised values, at any scale', () => {
    for (const scale of [1, 1e-200, 1e200]) {
      expectClose(standardise(values.gp.y.map((y) => y * scale)).y, values.normalize.stats, 1e-13);
    }
  });
});

describe('scores', () => {
  it("log-EI's slopes match finite differences, however far out", () => {
    const { utility } = logExpectedImprovement();
    const property = fc.property(fc.double({ min: -3, max: 8, noNaN: true }), (power) => {
      const [mean, sd] = [10 ** power - 3, 0.7];
      const step = 1e-5 * Math.max(1, mean);
      const { byMean, bySd } = utility(mean, sd, 0);
      expectClose(
        byMean,
        (utility(mean + step, sd, 0).value - utility(mean - step, sd, 0).value) / (2 * step),
        1e-6,
      );
      expectClose(
        bySd,
        (utility(mean, sd + 1e-5, 0).value - utility(mean, sd - 1e-5, 0).value) / 2e-5,
        1e-5,
        1e-4,
      );
    });
    fc.assert(property, { seed: 1 });
  });

  it("the chance of success has its value's gradient", async () => {
    const scorer = successScorer(model, 0.05);
    const at = async (j, step) =>
      (await scorer({ ...queries, data: queries.data.map((x, k) => (k % 2 === j ? x + step : x)) }, false))
        .values;
    const { gradients } = await scorer(queries, true);
    for (const j of [0, 1]) {
      const [ahead, behind] = [await at(j, 1e-6), await at(j, -1e-6)];
      expectClose(
        gradients.filter((_, k) => k % 2 === j),
        ahead.map((v, i) => (v - behind[i]) / 2e-6),
        1e-5,
        1e-3,
      );
    }
  });

  it('come back from the log scale', async () => {
    const utilities = [-900, -41, -39, -1, 0.5, 900];
    const { values: logs } = await onLogScale(() => ({ values: Float64Array.from(utilities) }), 'signed')(
      X,
      false,
    );
    expectClose(
      logs.map((log) => fromLogScale(log, 'signed')),
      utilities,
      1e-12,
    );
  });
});

describe('climbing from several starts', () => {
  const request = {
    starts: toMatrix('starts', [
      [0.1, 0.2],
      [0.45, 0.3],
      [0.9, 0.4],
    ]),
    lower: Float64Array.of(0, 0),
    upper: Float64Array.of(1, 1),
    smoothColumns: [0],
  };
  const limits = { maxEvaluations: 50, absoluteTolerance: 0 };

  it('shares each call among them, and moves only the smooth columns', async () => {
    const sizes = [];
    const hills = pointwiseScorer(([a, b]) => b - Math.cos(4 * Math.PI * a), [0, 1]);
    const score = (rows) => (sizes.push(rows.shape[0]), hills(rows, true));
    const { data } = await climbTogether({ ...request, score }, limits);
    expectClose(data, [0.25, 0.2, 0.25, 0.3, 0.75, 0.4], 1e-4);
    expect(sizes.slice(0, 3)).toEqual([3, 3, 3]);
    expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
  });

  it('passes on an error', async () => {
    const score = () => Promise.reject(new Error('no score'));
    await expect(climbTogether({ ...request, score }, limits)).rejects.toThrow('no score');
  });
});
