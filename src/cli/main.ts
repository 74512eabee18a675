#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, Option } from 'commander';
import { isInvalid } from '../core/errors.ts';
import { refuse } from '../core/exit.ts';
import { createLogger, defaultFormat, type LogFormat } from '../core/logger.ts';
import { run } from '../core/run.ts';
import { loadProgram } from './load.ts';

const { version }: { version: string } = createRequire(import.meta.url)('statehost/package.json');

/** `--log-level` can also come from `STATEHOST_LOG_LEVEL`. */
function option(flags: string, description: string): Option {
  const created = new Option(flags, description);
  return created.env(`STATEHOST_${created.name().toUpperCase().replaceAll('-', '_')}`);
}

// Deployment templates leave a variable empty to mean "not set".
for (const [name, value] of Object.entries(process.env)) {
  if (name.startsWith('STATEHOST_') && value === '') delete process.env[name];
}

interface RunFlags {
  logLevel: string;
  logFormat?: LogFormat;
  telemetry?: string;
  drainDelay?: string;
}

const program = new Command('statehost')
  .description('Run a Node.js program as a tree of services.')
  .version(version)
  .exitOverride((error) => process.exit(error.exitCode === 0 ? 0 : 2));

program
  .command('run')
  .description('run a program until it ends or is stopped')
  .argument('<file>', 'a .ts, .mts, .js or .mjs file whose default export is a service or an orchestrator')
  .addOption(
    option('--log-level <level>', 'the least level to log')
      .choices(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
      .default('info'),
  )
  .addOption(
    option('--log-format <format>', 'default: pretty on a terminal, else json').choices(['json', 'pretty']),
  )
  .addOption(option('--telemetry <host:port>', 'serve /livez, /readyz, /status and /metrics'))
  .addOption(option('--drain-delay <duration>', 'keep running this long after a stop begins, such as 5s'))
  .action(async (file: string, { logLevel, logFormat = defaultFormat(), ...options }: RunFlags) => {
    await run(await loadProgram(file), { ...options, logger: createLogger(logFormat, logLevel) });
  });

program
  .command('status')
  .description('print the services of a running program; exits 0 only when it is ready')
  .argument('<address>', 'its telemetry address, such as 127.0.0.1:9090')
  .action(async (address: string) => {
    process.exitCode = await (await import('./status.ts')).printStatus(address);
  });

try {
  await program.parseAsync();
} catch (error) {
  if (!isInvalid(error)) throw error;
  await refuse(error.message);
}
