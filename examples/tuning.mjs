// Tunes a mixed space under a constraint, and draws the run. Writes two PNG files into the current folder.
import { categorical, continuous, integer, minimize } from 'covary/bayesopt';
import { plotAcquisition, plotConvergence } from 'covary/plot';

const space = {
  rate: continuous(1e-5, 1, { log: true }),
  layers: integer(1, 8),
  activation: categorical(['relu', 'tanh', 'gelu']),
};

// A stand-in for training a network. The best loss is 0.1, and high rates diverge.
const { best, trials, optimizer } = await minimize(
  ({ rate, layers, activation }) => {
    if (rate > 0.1) throw new Error('The training diverged.');
    return (
      (Math.log10(rate) + 2.7) ** 2 / 4 +
      (layers - 4) ** 2 / 20 +
      { relu: 0.2, tanh: 0.5, gelu: 0.1 }[activation]
    );
  },
  { space, constraints: ['layers * rate <= 1'], evaluations: 30, seed: 1 },
);

console.log(`Best loss ${best.value.toFixed(4)} at`, best.point);
console.log(
  `${trials.filter(({ status }) => status === 'failed').length} of ${trials.length} trials failed.`,
);
await (await plotConvergence(optimizer)).save('convergence.png');
await (await plotAcquisition(optimizer)).save('acquisition.png');
