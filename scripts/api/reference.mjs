// The API reference: a page of Markdown for each entry point.
import { basename } from 'node:path';
import { format } from 'prettier';

/** @typedef {import('./surface.mjs').Item} Item */

const WIDTH = 100;

/** @type {{ title: string, note?: string, holds: (item: Item) => boolean }[]} */
const SECTIONS = [
  { title: 'Functions', holds: ({ kind, isExported }) => isExported && kind === 'function' },
  { title: 'Classes', holds: ({ kind, isExported }) => isExported && kind === 'class' },
  { title: 'Types', holds: ({ kind, isExported }) => isExported && kind === 'type' },
  {
    title: 'Supporting types',
    note: 'These appear in the signatures above. Their shapes are public, but their names are not exported.',
    holds: ({ isExported }) => !isExported,
  },
];

/**
 * @param {import('./surface.mjs').EntryPoint[]} surface
 * @returns {Promise<Record<string, string>>} the text of each file
 */
export async function referencePages(surface) {
  const targets = new Map(surface.flatMap(({ items }) => anchored(items)));
  const pages = surface.map(async ({ entry, items, alsoExports }) => {
    const links = (/** @type {import('typescript').Symbol[]} */ symbols) =>
      symbols.map((symbol) => targets.get(symbol)?.replace(`(${pageOf(entry)}#`, '(#')).join(', ');
    const blocks = [
      '<!-- Written by `npm run api`, from the doc comments in lib/. -->',
      `# ${entry}`,
      surface.map((other) => `[${other.entry}](${pageOf(other.entry)})`).join(' · '),
      alsoExports.length > 0 ? `It also exports ${links(alsoExports)}.` : '',
    ];
    const sections = SECTIONS.map((section) => ({ ...section, held: items.filter(section.holds) })).filter(
      ({ held }) => held.length > 0,
    );
    for (const { title, held } of sections.filter(({ note }) => !note))
      blocks.push(`**${title}:** ${links(held.map(({ symbol }) => symbol))}`);
    for (const { title, note = '', held } of sections) {
      blocks.push(`## ${title}`, note);
      for (const item of held) blocks.push(...(await itemBlocks(item, links(item.mentions))));
    }
    return [pageOf(entry), `${blocks.filter(Boolean).join('\n\n')}\n`];
  });
  return Object.fromEntries(await Promise.all(pages));
}

/**
 * @param {string} entry
 * @returns {string}
 */
function pageOf(entry) {
  return `${basename(entry)}.md`;
}

/**
 * A link to each item. Headings that differ only in case get numbered anchors, in the page's order.
 * @param {Item[]} items
 * @returns {[import('typescript').Symbol, string][]}
 */
function anchored(items) {
  const ordered = SECTIONS.flatMap(({ holds }) => items.filter(holds));
  const slugs = ordered.map(({ name }) => name.toLowerCase().replaceAll('.', ''));
  return ordered.map(({ symbol, name, entry }, i) => {
    const earlier = slugs.slice(0, i).filter((slug) => slug === slugs[i]).length;
    return [symbol, `[${name}](${pageOf(entry)}#${slugs[i]}${earlier > 0 ? `-${earlier}` : ''})`];
  });
}

/**
 * @param {Item} item
 * @param {string} links
 * @returns {Promise<string[]>}
 */
async function itemBlocks({ name, signature, doc, members, isTypeOnly }, links) {
  const needsWrapping = signature.length > WIDTH && /^(function|type) /.test(signature);
  const style = { parser: 'typescript', printWidth: WIDTH, singleQuote: true, semi: false };
  const wrapped = needsWrapping ? (await format(signature, style)).trim() : signature;
  const isBare = signature === `interface ${name}` || signature === `class ${name}`;
  const bullets = members.map((member) => {
    const code = member.signature.includes('`') ? `\`\` ${member.signature} \`\`` : `\`${member.signature}\``;
    return `- ${code}${member.doc && `<br>${member.doc.replace(/\n(?=.)/g, '\n  ')}`}`;
  });
  return [
    `### ${name}`,
    isBare ? '' : `\`\`\`ts\n${wrapped}\n\`\`\``,
    doc,
    isTypeOnly ? 'It is exported as a type only.' : '',
    bullets.join('\n'),
    links && `See ${links}.`,
  ];
}
