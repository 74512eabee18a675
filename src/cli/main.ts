#!/usr/bin/env node
import { holdSignals, releaseSignals } from '../run/early-signals.ts';

const [command, file, ...rest] = process.argv.slice(2);
const hasFlags =
  rest.length > 0 ||
  file?.startsWith('-') ||
  Object.keys(process.env).some((name) => name.startsWith('STATEHOST_'));

if (command === 'run' || command === 'dev') holdSignals();
// `dev` runs the program in a second process, which gets the same arguments and this variable.
if (command === 'dev' && !process.env.STATEHOST_DEV_HANDOVER) {
  const { launch } = await import('./dev/launcher.ts');
  await launch(releaseSignals);
} else if (command === 'run' && file && !hasFlags) {
  // There is nothing to parse, and the parser is 6% of a launch.
  const { refuseIfInvalid, runProgram } = await import('./program.ts');
  await runProgram(file).catch(refuseIfInvalid);
} else await import('./commands.ts');
