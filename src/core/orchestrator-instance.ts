import type { OrchestratorEffects } from '../../machines/orchestrator.ts';
import type { ServiceError } from './errors.ts';
import { Instance } from './instance.ts';
import { createMemberActor } from './logic.ts';
import type { Member } from './member.ts';
import { dismiss, inDependencyOrder, startIfPossible, stopIfUnneeded } from './ordering.ts';
import { heldUpBy } from './waiting.ts';

/** Spawns and stops the children of one orchestrator. */
export class OrchestratorInstance extends Instance implements OrchestratorEffects {
  private readonly children: ReadonlyMap<string, Member> = this.member.children ?? new Map();
  private readonly running = new Set<Member>();
  /** The children that the start still waits for. */
  private readonly awaited = new Set<Member>();
  /** With `sequential`: those whose turn to start, or later to stop, has not come. The last is next. */
  private queue: Member[] = [];

  override start(): void {
    super.start();
    const children = [...this.children.values()];
    const { sequential } = this.member.blueprint;
    for (const child of children) {
      child.hold = sequential ? 'turn' : undefined;
      this.awaited.add(child);
    }
    if (sequential) this.queue = children.reverse();
    else for (const child of children) startIfPossible(child);
    this.continueStart();
  }

  private continueStart(): void {
    if (this.state !== 'starting') return;
    if (this.awaited.size === 0) this.send({ type: 'started' });
    else if (this.awaited.size === this.queue.length) {
      const next = this.queue.pop() as Member;
      next.hold = undefined;
      startIfPossible(next);
    }
  }

  spawn(child: Member): void {
    this.running.add(child);
    createMemberActor(child, { parent: this.actor }).start();
  }

  childIsReady(child: Member): void {
    if (this.awaited.delete(child)) this.continueStart();
  }

  childIsDown(child: Member): void {
    if (this.state === 'starting') this.awaited.add(child);
  }

  childHasFailed(child: Member): void {
    this.send({ type: 'child.failed', child: child.service.name }, child.instance);
  }

  escalate(name: string): void {
    for (const error of this.children.get(name)?.instance?.errors ?? []) this.adopt(error);
    this.send({ type: 'failed' });
  }

  protected async runReload(): Promise<ServiceError[]> {
    const errors: ServiceError[] = [];
    for (const member of inDependencyOrder(this.member)) {
      if (!member.children) errors.push(...((await member.instance?.requestReload()) ?? []));
    }
    return errors;
  }

  cleanUp(): void {
    const running = [...this.children.values()].filter((child) => child.instance);
    if (this.member.blueprint.sequential) this.queue = running;
    else for (const child of running.reverse()) dismiss(child);
    this.continueStop();
  }

  private continueStop(): void {
    if (this.running.size === 0) {
      // Once the last child's actor has finished too.
      queueMicrotask(() => this.send({ type: 'cleanedUp' }));
      return;
    }
    while (this.queue.length > 0 && !this.queue.at(-1)?.instance) this.queue.pop();
    const next = this.queue.at(-1);
    if (next && !next.dismissed) dismiss(next);
  }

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

  waitingFor(): string[] {
    return [...this.member.walk()].flatMap(heldUpBy);
  }
}
