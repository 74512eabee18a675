#!/usr/bin/env node
import { holdSignals } from '../run/early-signals.ts';

if (process.argv[2] === 'run') holdSignals();
await import('./commands.ts');
