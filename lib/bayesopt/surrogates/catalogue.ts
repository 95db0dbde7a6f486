import { Catalogue } from '../catalogue.js';
import type { Surrogate } from '../types.js';
import { forestSurrogate } from './forest.js';
import { gpSurrogate, mcmcSurrogate } from './gaussian.js';
import { inputWarpedSurrogate, sparseSurrogate, warpedSurrogate } from './variants.js';

export type SurrogateName =
  'gp' | 'gp-mcmc' | 'sparse-gp' | 'warped-gp' | 'input-warped-gp' | 'random-forest';

export const SURROGATES = new Catalogue<SurrogateName, Surrogate>('surrogate', 'fit', {
  gp: gpSurrogate,
  'gp-mcmc': mcmcSurrogate,
  'sparse-gp': sparseSurrogate,
  'warped-gp': warpedSurrogate,
  'input-warped-gp': inputWarpedSurrogate,
  'random-forest': forestSurrogate,
});
