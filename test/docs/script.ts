// Turns a page of the manual into one program. CONTRIBUTING.md says how blocks are marked.
import { FENCE } from './pages.js';

const SESSION = new URL('./session.mjs', import.meta.url).href;
const DISPLAYED = ['', 'text'];
const COVARY = /^((?:.*\| *)?(?:\w+=\S+ +)*)(?:npx covary|npm start --|covary) /;

/** Each line of code keeps its line number, so that a stack trace points into the page. */
export function scriptOf(markdown) {
  const lineOf = (text) => text.split('\n').length;
  let script = `import * as $ from '${SESSION}';`;
  let scopes = 0;
  for (const { 2: language, 3: marks, 4: code, index } of markdown.matchAll(FENCE)) {
    const line = lineOf(markdown.slice(0, index));
    const statement = statementOf(language, marks.trim(), code, line);
    if (!statement) continue;
    // A block sees the names of those before it, and may declare them again.
    script += `${'\n'.repeat(line - lineOf(script))}{${statement}`;
    scopes++;
  }
  return scopes > 0 ? `${script}\n${'}'.repeat(scopes)}\nawait $.finish();\n` : undefined;
}

function statementOf(language, marks, code, line) {
  if (/^skip=".+"$/.test(marks)) return undefined;
  const file = /^file=(\S+)$/.exec(marks)?.[1];
  if (file) return `$.write(${JSON.stringify(file)}, ${JSON.stringify(code)});`;
  if (marks === '') {
    if (DISPLAYED.includes(language)) return undefined;
    if (language === 'json') return `JSON.parse(${JSON.stringify(code)});`;
    if (language === 'js') return `\n${code.replace(/^ *import ([^]*?) from ('.*');/gm, dynamicImport)}`;
    if (language === 'sh') return covaryCommands(code).map(shellStatement).join('');
  }
  throw new Error(`The block on line ${line} cannot be run. Mark it skip="the reason", or file=NAME.`);
}

function dynamicImport(_, names, specifier) {
  const pattern = names.startsWith('{')
    ? names.replaceAll(' as ', ': ')
    : (/^\* as (\w+)$/.exec(names)?.[1] ?? `{ default: ${names} }`);
  return `const ${pattern} = $.strictly(await import(${specifier}));`;
}

/** The other commands install or build, and are left alone. */
function covaryCommands(code) {
  return code
    .replaceAll('\\\n', ' ')
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => COVARY.test(line))
    .map((line) => line.replace(COVARY, '$1covary '));
}

function shellStatement(command) {
  return `await $.${/\bcovary worker /.test(command) ? 'serve' : 'shell'}(${JSON.stringify(command)});`;
}
