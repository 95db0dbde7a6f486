import { copyTree } from './copy.js';
import { listen, NODE, type Node, pathOf, rename } from './node.js';
import type { Parameterized } from './parameterized.js';

/** What a Param and a group have in common. */
export abstract class TreeMember {
  /** @internal */
  declare readonly [NODE]: Node;

  get name(): string {
    return this[NODE].name;
  }

  set name(name: string) {
    rename(this[NODE], name);
  }

  /** The dotted names that lead here from the root, without the root's own. */
  get path(): string {
    return pathOf(this[NODE]);
  }

  get parent(): Parameterized | undefined {
    return this[NODE].parent?.owner as Parameterized | undefined;
  }

  /** Changes whenever a value or a shape here or below does, or something is linked or unlinked. It never returns. */
  get version(): number {
    return this[NODE].version;
  }

  /** Calls the listener after each change of `version`, until the returned function is called. */
  onChange(listener: () => void): () => void {
    return listen(this[NODE], listener);
  }

  /**
   * A deep copy with no parent and no listeners. A subclass's fields are cloned, and those that point into the
   * tree point into the copy. Functions and frozen objects are shared, and `#private` fields cannot be copied.
   */
  copy(): this {
    return copyTree(this[NODE]) as this;
  }
}

/** Gives these members to a class that has another base. */
export function makeTreeMember({ prototype }: { prototype: object }): void {
  for (const [key, member] of Object.entries(Object.getOwnPropertyDescriptors(TreeMember.prototype)))
    if (key !== 'constructor') Object.defineProperty(prototype, key, member);
}
