// Training inputs cross into native memory, and onto a device, once for all the evaluations of a fit.
import type { NdArray } from '../core/arrays.js';
import { release } from './compute.js';
import { addon, fromNative } from './load.js';
import type { Handle, Operations } from './operations.js';

const handles = new WeakMap<NdArray, Handle>();

/** The native copy of a matrix that never changes. Use it before waiting: `releasePoints` may come between. */
export function heldPoints(points: NdArray): Handle {
  let handle = handles.get(points);
  if (handle) return handle;
  try {
    // This operation always replies at once.
    const reply = addon().holdPoints({ inputs: points.data, columns: points.shape[1] }, () => {});
    handle = (reply as ReturnType<Operations['holdPoints']>).points;
  } catch (error) {
    throw fromNative(error);
  }
  handles.set(points, handle);
  return handle;
}

/** Frees that copy, once the jobs that use it have ended. The next use makes another. */
export function releasePoints(points: NdArray): void {
  release(handles.get(points));
  handles.delete(points);
}
