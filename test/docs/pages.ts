import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..', '..');

const markdownIn = (folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));

export const GUIDES = [...markdownIn('.'), ...markdownIn('docs')];
export const PAGES = [...GUIDES, ...markdownIn('docs/api')];

export const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** A fenced block: its indentation, its language, the rest of its first line, and its code. */
export const FENCE = /^( *)```(\w*)(.*)\n([^]*?)^\1```$/gm;
