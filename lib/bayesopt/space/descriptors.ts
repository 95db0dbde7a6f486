import { isArrayLike } from '../../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import {
  checkVariable,
  type SingleVariable,
  type Space,
  type Variable,
  type VariableDescriptor,
} from './variables.js';

const TYPES = ['continuous', 'discrete', 'categorical', 'bandit'] as const;

/** The checked variables of a space in any of its forms, in order. */
export function readSpace(space: Space): [name: string, variable: Variable][] {
  if (typeof space !== 'object' || space === null || Object.keys(space).length === 0) {
    throw invalidArgument('space', 'one or more variables, such as { x: continuous(0, 1) }', space);
  }
  if (!Array.isArray(space)) {
    return Object.entries(space as Record<string, Variable>).map(([name, variable]) => [
      name,
      checkVariable(`space.${name}`, variable),
    ]);
  }
  return Array.from(space as unknown[], (entry, k) => {
    const descriptor = Array.isArray(entry) ? { name: `var_${k + 1}`, domain: entry } : entry;
    return readDescriptor(descriptor as VariableDescriptor, k);
  });
}

function readDescriptor(descriptor: VariableDescriptor, position: number): [string, Variable] {
  const place = `space[${position}]`;
  checkOptions(place, descriptor, ['name', 'type', 'domain', 'dimensionality']);
  const { name = `var_${position}`, domain, dimensionality = 1 } = descriptor;
  // A point is an object, which would reorder names that are whole numbers.
  if (typeof name !== 'string' || /^\d*$/.test(name)) {
    throw invalidArgument(`${place}.name`, 'text that is not a number', name);
  }
  const type = checkChoice(`${place}.type`, descriptor.type ?? 'continuous', TYPES);
  const length = checkInteger(`${place}.dimensionality`, dimensionality, 1);
  if (!isArrayLike(domain) || domain.length === 0 || (type === 'continuous' && domain.length !== 2)) {
    const expected = type === 'continuous' ? 'a lower and an upper bound' : 'a list that is not empty';
    throw invalidArgument(`${place}.domain`, expected, domain);
  }
  const fields = {
    continuous: { lower: domain[0], upper: domain[1] },
    discrete: { values: domain },
    categorical: { labels: domain },
    bandit: { arms: domain },
  }[type];
  const element = checkVariable(`${place}.domain`, { type, ...fields } as SingleVariable);
  if (length === 1) return [name, element];
  if (element.type !== 'bandit') return [name, checkVariable(place, { type: 'vector', element, length })];
  if (length === element.arms[0].length) return [name, element];
  throw invalidArgument(`${place}.dimensionality`, `${element.arms[0].length}, the arms' length`, length);
}
