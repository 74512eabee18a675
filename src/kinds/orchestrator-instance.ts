import type { ChildEvent, OrchestratorEffects, Supervision } from '../../machines/orchestrator.ts';
import { Instance } from '../actor/instance.ts';
import { createMemberActor } from '../actor/logic.ts';
import type { ServiceError } from '../base/errors.ts';
import { soon } from '../base/work.ts';
import { heldUpBy, waitingFor } from '../tree/describe.ts';
import type { Member } from '../tree/member.ts';
import { dismiss, reloadInOrder, startIfPossible, stopIfUnneeded } from '../tree/ordering.ts';
import type { Supervisor } from '../tree/running.ts';
import { ChildSupervision } from './supervision.ts';

const BATCH = 100;

/** Spawns and stops the children of one orchestrator. */
export class OrchestratorInstance extends Instance implements OrchestratorEffects, Supervisor<Member> {
  private readonly children: ReadonlyMap<string, Member> = this.member.children ?? new Map();
  private readonly running = new Set<Member>();
  /** The children that the start still waits for. */
  private readonly awaited = new Set<Member>();
  /** With `sequential`: those whose turn to start, or later to stop, has not come. The last is next. */
  private queue: Member[] = [];
  /** With `sequential`: the child that is starting. */
  private turn?: Member;

  get drainDelay(): number {
    return this.member.blueprint.drainDelay ?? 0;
  }

  override start(): void {
    super.start();
    this.startChildren();
  }

  protected startChildren(): void {
    const children = [...this.children.values()].filter((child) => child.hold !== 'removed');
    const { sequential } = this.member.blueprint;
    for (const child of children) {
      child.hold = sequential ? 'turn' : undefined;
      child.failures = 0;
      if (!child.isUnawaited && !child.isBeingAdded && !child.isOnPause) this.awaited.add(child);
    }
    if (sequential) this.queue = children.reverse();
    else this.inBatches(children, startIfPossible);
    this.continueStart();
  }

  /**
   * Goes on with a long list in the next microtask. Quick hooks then end before the last begins,
   * and their timers and promises are collected young.
   */
  private inBatches(children: readonly Member[], act: (child: Member) => void, from = 0): void {
    const to = from + BATCH;
    for (const child of children.slice(from, to)) act(child);
    if (to < children.length) soon(() => this.state !== 'stopped' && this.inBatches(children, act, to));
  }

  private continueStart(): void {
    if (this.state !== 'starting') return;
    while (this.queue.length > 0 && !(this.turn && this.awaited.has(this.turn))) {
      this.turn = this.queue.pop() as Member;
      if (this.turn.hold === 'turn') this.turn.hold = undefined;
      startIfPossible(this.turn);
      if (this.state !== 'starting') return;
    }
    if (this.awaited.size === 0) this.send({ type: 'started' });
  }

  spawn(child: Member): void {
    this.running.add(child);
    createMemberActor(this.tree, child, { parent: this.actor }).start();
  }

  stopAwaiting(child: Member): void {
    if (this.awaited.delete(child)) this.continueStart();
  }

  replaceChildren(gone: readonly Member[], fresh: readonly Member[]): void {
    for (const child of gone) this.awaited.delete(child);
    if (this.state === 'starting') for (const child of fresh) if (!child.isOnPause) this.awaited.add(child);
    this.continueStart();
  }

  childIsReady(child: Member): void {
    if (child.failures > 0) this.tell('child.recovered', child);
    this.stopAwaiting(child);
  }

  childIsDown(child: Member): void {
    if (child.failures > 0) this.cancelTimerOf(child);
    if (this.state === 'starting' && !child.isExpendable) this.awaited.add(child);
  }

  childHasFailed(child: Member): void {
    this.tell('child.failed', child);
  }

  cancelTimerOf(child: Member): void {
    this.tell('child.down', child);
  }

  private tell(type: ChildEvent['type'], child: Member): void {
    this.send({ type, child: child.service.name }, child.instance);
  }

  supervise(name: string): Supervision {
    return new ChildSupervision(this, this.children.get(name) as Member);
  }

  protected runReload(): Promise<ServiceError[]> {
    return reloadInOrder(this.member);
  }

  override cleanUp(): void {
    super.cleanUp();
    const running = [...this.children.values()].filter((child) => child.instance);
    if (this.member.blueprint.sequential) this.queue = running;
    else this.inBatches(running.reverse(), dismiss);
    this.continueStop();
  }

  private continueStop(): void {
    if (this.running.size === 0) {
      // Never at once: the last child's actor has yet to finish.
      void this.release().then(() => this.send({ type: 'cleanedUp' }));
      return;
    }
    while (this.queue.length > 0 && !this.queue.at(-1)?.instance) this.queue.pop();
    const next = this.queue.at(-1);
    if (next && !next.dismissed) dismiss(next);
  }

  /** What it holds itself, once its children have stopped. */
  protected async release(): Promise<void> {}

  stopChild(child: Member): void {
    child.instance?.send(this.isForced ? { type: 'stop', force: true } : { type: 'stop' }, this);
  }

  childHasStopped(child: Member): void {
    this.running.delete(child);
    if (this.isActive) startIfPossible(child);
    else if (!this.matches({ stopping: 'waitingForDependents' })) this.continueStop();
  }

  /** The order still holds: each child is forced when its turn comes, and has its own second. */
  forceCleanUp(): void {
    for (const child of this.running) stopIfUnneeded(child);
    this.cleanUp();
  }

  /** Never called: an orchestrator's `forceTimeout` is infinite, as each child's is not. */
  giveUp(): void {}

  override finish(): void {
    for (const child of this.children.values()) if (child.hold === 'backoff') child.hold = undefined;
    super.finish();
  }

  override hint(): string | undefined {
    const late = [...this.member.walk()].filter((member) => waitingFor(member).length > 0);
    return late.map(({ instance }) => instance?.hint()).find(Boolean);
  }

  waitingFor(): string[] {
    const inHooks = [...this.member.walk()].flatMap((member) => heldUpBy(member.path, waitingFor(member)));
    // With no hook under way, the children are waiting for a restart, or for a need outside this orchestrator.
    return inHooks.length > 0 ? inHooks : [...this.awaited].map(({ path }) => path);
  }
}
