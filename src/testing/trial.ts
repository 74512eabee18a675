import { setTimeout as sleep } from 'node:timers/promises';
import type { Instance } from '../actor/instance.ts';
import type { ServiceError } from '../base/errors.ts';
import { attempt } from '../base/work.ts';
import { type Host, hostTree, plantTree } from '../host/host.ts';
import type { HookName } from '../kinds/service-instance.ts';
import { TickInstance } from '../kinds/tick-instance.ts';
import { type Blueprint, blueprintOf } from '../tree/blueprint.ts';
import type { Member } from '../tree/member.ts';
import type { Plugin } from '../tree/observing.ts';
import type { Tree } from '../tree/tree.ts';
import type { AnyService } from '../tree/types.ts';
import { LeakDetector } from './leaks.ts';

export interface Site {
  readonly service: string;
  readonly hook: HookName;
}

export interface Injection extends Site {
  readonly fault: 'throw' | 'hang' | 'stop';
}

export interface Problem {
  readonly problem: 'failed' | 'hang' | 'cleanup' | 'order' | 'leak';
  readonly detail: string;
}

const SWEPT: readonly HookName[] = ['onStart', 'serve', 'tick', 'onOpen', 'onMessage', 'onReload', 'onStop'];
const isSwept = (hook: string): hook is HookName => SWEPT.includes(hook as HookName);

/** One run of a tree, from start to stop, with at most one fault. It runs in real time, for real I/O. */
export class Trial {
  /** The hooks that this run reached. */
  readonly sites = new Map<string, Site>();
  private readonly problems: Problem[] = [];
  private readonly leaks: LeakDetector;
  private readonly tree: Tree;
  private readonly host: Host;
  private readonly inFlight = new Set<{ member: Member; hook: HookName }>();
  private readonly hasTicked = new Set<string>();
  private readonly injected = new Error('a fault injected by sweepFaults');
  private struck = false;
  private hanging?: Instance;
  private ended = false;

  constructor(
    root: AnyService,
    private readonly timeout: number,
    private readonly injection?: Injection,
  ) {
    const plugin: Plugin = {
      onEvent: (event) => {
        if (event.type === 'tick') this.hasTicked.add(event.service);
        if (event.type === 'error') this.judge(event.error);
      },
      aroundHook: ({ service, hook }, call) => {
        const member = this.tree.at(service);
        return member && isSwept(hook) ? call((real) => this.aroundHook(member, hook, real)) : call();
      },
    };
    this.tree = plantTree(
      root,
      { logger: false, plugins: [plugin] },
      { blueprintOf: (service) => this.hurried(blueprintOf(service)) },
    );
    this.host = hostTree(this.tree, {});
    this.leaks = new LeakDetector();
  }

  async run(): Promise<Problem[]> {
    const { host, tree } = this;
    void host.done.then(() => (this.ended = true));
    await this.until(host.start().catch(() => {}));
    // A consumer is ready some time after its start, once it has connected.
    const patience = performance.now() + 1000;
    while (!this.ended && !this.hanging && performance.now() < patience && !(await host.health()).ready)
      await sleep(5);
    const tickers = [...tree.root.walk()].filter(({ instance }) => instance instanceof TickInstance);
    for (const member of tickers)
      if (!this.sites.has(`${member.path} tick`)) member.instance?.send({ type: 'tick' });
    await this.until(() =>
      tickers.every((member) => this.hasTicked.has(member.path) || !this.isWorking(member)),
    );
    let reloaded = false;
    void host.reload().then(() => (reloaded = true));
    await this.until(() => reloaded || this.hanging?.state === 'ready');
    await this.until(() => [...tree.root.walk()].every(isAtRest));
    await this.until(host.stop());

    if (!this.ended) {
      const waitingFor = tree.root.instance?.waitingFor().join(', ');
      this.problems.push({
        problem: 'hang',
        detail: `the host did not end: no deadline covers ${waitingFor}`,
      });
      await host.stop({ force: true });
    }
    for (const { service, kind } of await this.leaks.finish()) {
      this.problems.push({ problem: 'leak', detail: `${service} left a ${kind} open` });
    }
    return this.problems;
  }

  private isWorking({ instance }: Member): boolean {
    return instance?.state === 'ready' && instance !== this.hanging;
  }

  /** Waits for a promise or a condition, the host's end, or a hang that no deadline will end. */
  private async until(goal: Promise<unknown> | (() => boolean)): Promise<void> {
    let reached = goal instanceof Promise ? () => false : goal;
    if (goal instanceof Promise) void goal.then(() => (reached = () => true));
    let quietSince = performance.now();
    const unsubscribe = this.host.subscribe(({ type }) => {
      if (type !== 'tick' && type !== 'error') quietSince = performance.now();
    });
    // Longer than any deadline that is left, so that a service which has one gets to miss it.
    while (
      !reached() &&
      !this.ended &&
      this.skipHang() &&
      performance.now() - quietSince < 2 * this.timeout + 1000
    ) {
      await sleep(1);
    }
    unsubscribe();
  }

  /** Brings forward the deadline that an injected hang runs into. False if it has none. */
  private skipHang(): boolean {
    const { hanging } = this;
    if (!hanging || hanging.state === 'ready' || hanging.state === 'stopped') return true;
    if (hanging.matches({ stopping: 'waitingForDependents' })) return true;
    if (hanging.waitingFor().join() !== this.injection?.hook) return true;
    for (let member: Member | undefined = hanging.member; member; member = member.parent) {
      if ((member.instance as Instance | undefined)?.delayedEvents.expireDeadline()) return true;
    }
    return false;
  }

  /** No wait before a restart, and no deadline longer than the sweep's own. */
  private hurried(blueprint: Blueprint): Blueprint {
    const { restart, startTimeout, stopTimeout } = blueprint;
    const cap = (deadline: number): number =>
      deadline === Infinity ? deadline : Math.min(deadline, this.timeout);
    return {
      ...blueprint,
      restart: restart && { ...restart, max: Math.min(restart.max, 5), delay: 0, maxDelay: 0 },
      startTimeout: cap(startTimeout),
      stopTimeout: cap(stopTimeout),
    };
  }

  private aroundHook(member: Member, hook: HookName, call: () => unknown): unknown {
    const { path: service, instance } = member;
    this.sites.set(`${service} ${hook}`, { service, hook });
    if (hook === 'onStop') this.checkOrder(member);
    const real = (): Promise<unknown> => {
      const flight = { member, hook };
      this.inFlight.add(flight);
      return attempt(() => this.leaks.attribute(service, call)).finally(() => this.inFlight.delete(flight));
    };
    if (this.struck || this.injection?.service !== service || this.injection.hook !== hook) return real();

    this.struck = true;
    const { fault } = this.injection;
    if (fault === 'stop') {
      const running = real();
      void this.host.stop();
      return running;
    }
    // The real onStop runs first, or what it releases would count as a leak.
    return (hook === 'onStop' ? real() : Promise.resolve()).then(() => {
      if (fault === 'throw') throw this.injected;
      this.hanging = instance as Instance;
      return new Promise(() => {});
    });
  }

  private checkOrder(stopping: Member): void {
    for (const { member, hook } of this.inFlight) {
      if (!member.needs.includes(stopping)) continue;
      const detail = `${stopping.path} was released while ${member.path}, which needs it, was still in ${hook}`;
      this.problems.push({ problem: 'order', detail });
    }
  }

  private judge(error: ServiceError): void {
    const hung = this.hanging?.member.path;
    const isInjected =
      error.code === 'ERR_TIMEOUT'
        ? `${hung}/`.startsWith(`${error.service}/`)
        : error.cause === this.injected;
    if (isInjected) return;
    if (error.phase === 'stop') this.problems.push({ problem: 'cleanup', detail: error.message });
    else if (!this.injection) this.problems.push({ problem: 'failed', detail: error.message });
  }
}

function isAtRest({ instance, hold, dismissed }: Member): boolean {
  return instance ? instance.state === 'ready' && !dismissed : hold !== 'backoff';
}
