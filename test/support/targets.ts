// Targets of every kind about one latent function of two inputs.
import { Random } from '../../lib/core/random.js';

const latent = ([a, b]) => 1.5 * Math.sin(5 * a) * Math.cos(3 * b);

function poisson(rate, random) {
  let count = -1;
  for (let time = 0; time <= rate; count++) time -= Math.log(random.uniform());
  return count;
}

export const DRAWS = {
  student: (x, random) => latent(x) + random.normal() * (random.uniform() < 0.07 ? 5 : 0.2),
  heteroscedastic: (x, random) => latent(x) + 0.04 * Math.exp(3.5 * x[0]) * random.normal(),
  lognormal: (x, random) => Math.exp(latent(x) + 0.3 * random.normal()),
  poisson: (x, random) => poisson(Math.exp(1 + latent(x)), random),
  'negative-binomial': (x, random) =>
    poisson((Math.exp(2 + latent(x)) * -Math.log(random.uniform() * random.uniform())) / 2, random),
  bernoulli: (x, random) => (random.uniform() < 1 / (1 + Math.exp(-2 * latent(x))) ? 'yes' : 'no'),
  softmax(x, random) {
    const scores = [3 * latent(x), 6 * x[1] - 3, 0].map(
      (score) => score - Math.log(-Math.log(random.uniform())),
    );
    return 'abc'[scores.indexOf(Math.max(...scores))];
  },
};

export function sampleOf(likelihood, rows, seed = 1) {
  const random = new Random(seed);
  const X = Array.from({ length: rows }, () => [random.uniform(), random.uniform()]);
  return { X, y: X.map((x) => DRAWS[likelihood](x, random)) };
}
