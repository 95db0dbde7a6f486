// `npm start` runs the Mauna Loa example; `npm start -- ARGS` runs the command line.
import './build.mjs';

// npm moves to the project's folder, but paths in the arguments are relative to where the user stands.
process.chdir(process.env.INIT_CWD ?? '.');
const program = process.argv.length > 2 ? '../dist/cli/main.js' : '../examples/mauna-loa.mjs';
await import(program);
