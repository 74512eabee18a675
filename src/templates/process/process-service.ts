import { constants } from 'node:os';
import { unlessAborted } from '../../base/abort.ts';
import { deferred } from '../../base/deferred.ts';
import {
  callback,
  either,
  field,
  isRecord,
  portNumber,
  required,
  section,
  text,
  textList,
} from '../../base/fields.ts';
import { checkSpec, commonFields, commonOf } from '../../base/spec.ts';
import { type FromContext, fromContext, resolveField } from '../../base/template.ts';
import {
  type CommonSpec,
  type Needs,
  type NoNeeds,
  type Service,
  type StartContext,
  service,
} from '../../public.ts';
import { Program } from './program.ts';
import { acceptsConnections, pollUntil } from './readiness.ts';

export interface ProcessServiceSpec<N extends Needs = NoNeeds> extends CommonSpec<N> {
  /** A program on the PATH, or a path to one. No shell is involved. */
  command: string;
  args?: FromContext<readonly string[], StartContext<N>>;
  /** Laid over this process's environment. `undefined` takes a variable out. */
  env?: FromContext<Readonly<Record<string, string | undefined>>, StartContext<N>>;
  cwd?: string;
  /** `open` keeps its stdin from ending, for a watcher that would end with it. Default `empty`. */
  stdin?: 'empty' | 'open';
  /** What asks it to stop, such as `SIGINT` for PostgreSQL or `SIGQUIT` for nginx. Default `SIGTERM`. */
  stopSignal?: NodeJS.Signals;
  /** The level at which its output is logged. Default `info`. */
  logLevel?: 'trace' | 'debug' | 'info' | 'warn' | 'error';
  /**
   * A pattern in a line of its output, a port that accepts connections, or a check that is asked
   * until it says yes. Default: once it is spawned.
   */
  readyWhen?:
    | RegExp
    | { port: number; host?: string }
    | ((ctx: StartContext<N>) => boolean | PromiseLike<boolean>);
}

export interface ProcessResource {
  readonly pid: number;
  /** What the `readyWhen` pattern matched. */
  readonly match?: RegExpExecArray;
}

const env = {
  ...field(
    'an object of strings',
    (value) => isRecord(value) && Object.values(value).every((v) => typeof (v ?? '') === 'string'),
  ),
  secret: true,
};
const fields = {
  ...commonFields,
  command: required(text),
  args: fromContext(textList),
  env: fromContext(env),
  cwd: text,
  stdin: field("'empty' or 'open'", (value) => value === 'empty' || value === 'open'),
  stopSignal: field(
    "the name of a signal such as 'SIGINT'",
    (value) => typeof value === 'string' && Object.hasOwn(constants.signals, value),
  ),
  logLevel: field('trace, debug, info, warn or error', (value) =>
    /^(trace|debug|info|warn|error)$/.test(String(value)),
  ),
  readyWhen: either(
    either(
      field('a RegExp', (value) => value instanceof RegExp),
      callback,
    ),
    section({ port: required(portNumber), host: text }),
  ),
};

/**
 * Runs a program as a service. Its output goes to the log, and an exit is a failure. A stop sends
 * `stopSignal` to its process group, then SIGKILL at the deadline or on force.
 *
 * @example
 * const redis = processService({ name: 'redis', command: 'redis-server', readyWhen: { port: 6379 } });
 */
export function processService<N extends Needs = NoNeeds>(
  spec: ProcessServiceSpec<N>,
): Service<ProcessResource, N> {
  checkSpec('processService', spec, fields);
  const settings = { ...spec };
  return service({ ...commonOf<CommonSpec<N>>(spec), onStart: (ctx) => startProgram(settings, ctx) });
}

async function startProgram<N extends Needs>(
  spec: ProcessServiceSpec<N>,
  ctx: StartContext<N>,
): Promise<ProcessResource> {
  const { command, cwd, stdin, readyWhen, logLevel = 'info', stopSignal = 'SIGTERM' } = spec;
  const { signal, log } = ctx;
  const check = await prepareCheck(readyWhen, ctx);
  const launch = {
    command,
    cwd,
    stdin,
    args: await resolveField(ctx, 'args', spec.args ?? [], textList),
    env: { ...process.env, ...(await resolveField(ctx, 'env', spec.env ?? {}, env)) },
  };
  signal.throwIfAborted();

  let pattern = readyWhen instanceof RegExp ? new RegExp(readyWhen) : undefined;
  const matched = deferred<RegExpExecArray>();
  const program = await Program.start({
    ...launch,
    onLine(line, stream) {
      log[logLevel]({ stream }, '%s', line);
      const match = pattern?.exec(line);
      if (!match) return;
      pattern = undefined;
      matched.resolve(match);
    },
  });
  ctx.defer(() => program.kill(), `${command} to die of SIGKILL`);
  ctx.defer(({ force }) => force || program.terminate(stopSignal), `${command} to exit after ${stopSignal}`);
  void program.exited.then((error) => signal.aborted || ctx.fail(error, 'ERR_EXITED'));

  if (check) await pollUntil(ctx, check);
  return {
    pid: program.pid,
    match: readyWhen instanceof RegExp ? await unlessAborted(signal, matched.promise) : undefined,
  };
}

async function prepareCheck<N extends Needs>(
  readyWhen: ProcessServiceSpec<N>['readyWhen'],
  ctx: StartContext<N>,
): Promise<(() => unknown) | undefined> {
  if (!readyWhen || readyWhen instanceof RegExp) return undefined;
  if (typeof readyWhen === 'function') return () => readyWhen(ctx);
  const { port, host = '127.0.0.1' } = readyWhen;
  const check = (): Promise<boolean> => acceptsConnections(port, host, ctx.signal);
  if (await check()) throw new Error(`something else already listens on ${host}:${port}`);
  return check;
}
