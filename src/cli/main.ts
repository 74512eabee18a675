#!/usr/bin/env node
import { holdSignals, releaseSignals } from '../run/early-signals.ts';

const command = process.argv[2];
if (command === 'run' || command === 'dev') holdSignals();
// `dev` runs the program in a second process, which gets the same arguments and this variable.
if (command === 'dev' && !process.env.STATEHOST_DEV_HANDOVER) {
  const { launch } = await import('./dev/launcher.ts');
  await launch(releaseSignals);
} else await import('./commands.ts');
