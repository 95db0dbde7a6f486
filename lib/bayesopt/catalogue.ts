import { isDeepStrictEqual } from 'node:util';
import { checkChoice } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import type { Field } from '../io/manifest.js';

/** A built-in part as a file holds it. */
export interface SavedPart {
  name: string;
  settings: object;
}

const recipes = new WeakMap<object, SavedPart>();

/** Marks a part as one that its name and these settings make again. */
export function builtIn<Part extends { name: string }>(settings: object, part: Part): Part {
  const given = Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
  if (isPlainData(given)) recipes.set(part, { name: part.name, settings: structuredClone(given) });
  return Object.freeze(part);
}

/** Undefined for a part that holds code of the user's. */
export function recipeOf(part: object): SavedPart | undefined {
  return recipes.get(part);
}

/** Whether a value comes back from JSON as it was. */
export function isPlainData(value: unknown): boolean {
  try {
    return isDeepStrictEqual(JSON.parse(JSON.stringify(value)), value);
  } catch {
    return false;
  }
}

/** The built-in choices for one option. */
export class Catalogue<Name extends string, Part extends { name: string }> {
  /** @param method what a part of the user's own must have */
  constructor(
    private readonly option: string,
    private readonly method: keyof Part & string,
    private readonly factories: Record<Name, (settings?: never) => Part>,
  ) {}

  resolve(choice: Name | Part): Part {
    if (typeof choice === 'string') return this.factories[checkChoice(this.option, choice, this.names)]();
    if (typeof choice?.[this.method] === 'function' && typeof choice.name === 'string') return choice;
    throw invalidArgument(this.option, `a name, or an object with name and ${this.method}()`, choice);
  }

  revive(recipe: Field): Part {
    const factory = this.factories[recipe.field('name').choice(this.names)];
    return factory(recipe.field('settings').object() as never);
  }

  private get names(): Name[] {
    return Object.keys(this.factories) as Name[];
  }
}
