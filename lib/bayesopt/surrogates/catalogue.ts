import { Catalogue } from '../catalogue.js';
import type { Surrogate } from '../types.js';
import { forestSurrogate } from './forest.js';
import { gpSurrogate, mcmcSurrogate } from './gaussian.js';

export type SurrogateName = 'gp' | 'gp-mcmc' | 'random-forest';

export const SURROGATES = new Catalogue<SurrogateName, Surrogate>('surrogate', 'fit', {
  gp: gpSurrogate,
  'gp-mcmc': mcmcSurrogate,
  'random-forest': forestSurrogate,
});
