import { type Duration, toMs } from '../base/duration.ts';
import { invalid, show } from '../base/errors.ts';
import { checkFields, finiteDuration } from '../base/fields.ts';
import type { AnyService } from '../tree/types.ts';
import { type Injection, type Problem, Trial } from './trial.ts';

export interface SweepOptions {
  /** No start or stop deadline is left longer than this, so that a real hang costs little. Default `'5s'`. */
  timeout?: Duration;
}

/** `service`, `hook` and `fault` say what was injected. They are absent for the run without a fault. */
export interface FaultFinding extends Partial<Injection> {
  readonly problem: Problem['problem'];
  readonly message: string;
}

export interface SweepReport {
  readonly runs: number;
  /** Empty when the tree survived every fault. */
  readonly findings: FaultFinding[];
}

const FAULTS = { throw: 'threw', hang: 'hung', stop: 'was overtaken by a stop' } as const;

/**
 * Runs a tree once for each service, hook and fault, and reports each run in which the host did not
 * end, a cleanup failed or came out of order, or a timer or handle was left open.
 *
 * @example
 * expect((await sweepFaults(() => app)).findings).toEqual([]);
 */
export async function sweepFaults(
  createRoot: () => AnyService | PromiseLike<AnyService>,
  options: SweepOptions = {},
): Promise<SweepReport> {
  if (typeof createRoot !== 'function') {
    throw invalid(`sweepFaults() takes a function that returns the root, not ${show(createRoot)}.`);
  }
  checkFields('sweepFaults()', options, { timeout: finiteDuration });
  const timeout = toMs(options.timeout, 5000);

  const baseline = new Trial(await createRoot(), timeout);
  const findings = describeAll(await baseline.run());
  // What is wrong without a fault would only be found again under each.
  if (findings.length > 0) return { runs: 1, findings };

  const injections = [...baseline.sites.values()].flatMap((site) =>
    Object.keys(FAULTS).map((fault) => ({ ...site, fault }) as Injection),
  );
  for (const injection of injections) {
    findings.push(...describeAll(await new Trial(await createRoot(), timeout, injection).run(), injection));
  }
  return { runs: 1 + injections.length, findings };
}

function describeAll(problems: readonly Problem[], injection?: Injection): FaultFinding[] {
  const when = injection
    ? `When ${injection.hook} of ${injection.service} ${FAULTS[injection.fault]}`
    : 'With no fault';
  const distinct = new Map(problems.map(({ problem, detail }) => [detail, problem]));
  return [...distinct].map(([detail, problem]) => ({ ...injection, problem, message: `${when}: ${detail}` }));
}
