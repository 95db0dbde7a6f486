export { ackley, alpine1, alpine2, gSobol, hartmann6 } from './many-inputs.js';
export {
  beale,
  branin,
  cosines,
  dropwave,
  eggholder,
  forrester,
  goldstein,
  mccormick,
  powers,
  rosenbrock,
  sixHumpCamel,
} from './few-inputs.js';
