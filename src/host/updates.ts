import { deferred } from '../base/deferred.ts';
import { invalid, isError } from '../base/errors.ts';
import { showNonService } from '../base/spec.ts';
import { wrapRoot } from '../kinds/orchestrator.ts';
import { isService } from '../tree/blueprint.ts';
import type { Member } from '../tree/member.ts';
import { keepOnly } from '../tree/only.ts';
import { dismissWithDependents, startIfPossible, withDependents } from '../tree/ordering.ts';
import { Tree } from '../tree/tree.ts';
import type { AnyService } from '../tree/types.ts';
import { type Changes, forgetFailures, requireRunning } from './changes.ts';
import { rewire } from './rewire.ts';
import type { UpdateResult } from './types.ts';
import { type Plan, planUpdate, runsOn } from './update-plan.ts';
import { endedError, type Waits } from './waits.ts';

/** `update` on a running tree. Updates take turns, but none waits for the start of an earlier one's services. */
export class Updates {
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly tree: Tree,
    private readonly changes: Changes,
    private readonly waits: Waits,
    private readonly only?: readonly string[],
  ) {}

  async update(root: AnyService): Promise<UpdateResult> {
    const { result, ready } = await this.apply(root);
    await ready;
    return result;
  }

  /** Resolves once the tree has changed. `ready` settles once what was started has. */
  apply(root: AnyService): Promise<{ result: UpdateResult; ready: Promise<void> }> {
    const applied = this.turn.then(() => this.applyNow(root));
    this.turn = applied.catch(() => {});
    return applied;
  }

  private async applyNow(root: AnyService): Promise<{ result: UpdateResult; ready: Promise<void> }> {
    const { tree } = this;
    requireRunning(tree, 'update');
    const run = tree.root.instance;
    const next = this.build(root);
    const stopped = new Set<Member>();
    let plan = planUpdate(tree, next);
    // Other operations and failures go on meanwhile, so the plan is made anew until nothing is in its way.
    for (
      let waits = this.makeRoom(plan, next, stopped);
      waits.length > 0;
      waits = this.makeRoom(plan, next, stopped)
    ) {
      await Promise.race(waits);
      if (!run?.isActive) throw endedError([...(run?.errors ?? [])], 'the update had been made');
      plan = planUpdate(tree, next);
    }

    const { gone } = plan;
    const fresh = rewire(tree, next, plan);
    const revived = tree.seams.outlivesFailures
      ? [...tree.members.values()].filter(({ hold }) => hold === 'failed')
      : [];
    for (const member of revived) forgetFailures(member);
    const takingTurns = fresh.filter(({ parent }) => parent?.blueprint.sequential);
    for (const member of takingTurns) member.hold = 'turn';

    const restarted = [...stopped, ...revived].filter(
      (member) => tree.members.get(member.service) === member,
    );
    const ready = Promise.all([...fresh, ...restarted].map((member) => this.whenStarted(member)));
    this.announce(gone, fresh);
    for (const parent of new Set([...gone, ...fresh].map((member) => member.parent))) {
      const own = (members: Member[]): Member[] => members.filter((member) => member.parent === parent);
      own([...gone, ...fresh])[0]?.supervisor?.replaceChildren(own(gone), own(fresh));
      void this.startInTurn(own(takingTurns));
    }
    for (const member of [...fresh, ...restarted]) startIfPossible(member);
    return { result: resultOf(gone, fresh, restarted), ready: ready.then(() => {}) };
  }

  /** Throws for a tree that cannot run, or that differs in the root, whose actor is the host's. */
  private build(root: AnyService): Tree {
    const { root: now, clock, seams, absent } = this.tree;
    if (!isService(root))
      throw invalid(`update() takes a service or an orchestrator, not ${showNonService(root)}`);
    const next = new Tree(
      now.blueprint.wraps === 'root' ? wrapRoot(root, now.blueprint.drainDelay ?? 0) : root,
      { clock, seams },
    );
    const leftOut = this.only ? keepOnly(next, this.only) : [];
    if (!runsOn(now, next.root)) {
      throw Object.assign(
        invalid(
          `update() can change what is in the root, "${now.path}", but not the root's own name or fields. Start a new host for that.`,
        ),
        { changesRoot: true },
      );
    }
    for (const service of leftOut) absent.add(service);
    return next;
  }

  /** Stops what leaves, with what needs it. Returns what is still to wait for. */
  private makeRoom({ gone }: Plan, next: Tree, stopped: Set<Member>): Promise<unknown>[] {
    for (const member of gone) {
      member.isLeaving = true;
      if (!next.at(member.path) && !member.parent?.blueprint.wraps) member.hold = 'removed';
    }
    const running = gone.filter(({ instance }) => instance);
    const lastOf = new Map(running.map((member) => [member.parent, member]));
    for (const member of running) {
      if (member.parent?.blueprint.sequential && lastOf.get(member.parent) !== member) continue;
      for (const affected of withDependents(member)) if (affected.instance) stopped.add(affected);
      dismissWithDependents(member);
    }
    // A dependent outlives none of its needs, so these are the last to stop.
    return [...running.map((member) => this.waits.whenStopped(member)), ...this.changes.removals.values()];
  }

  private announce(gone: readonly Member[], fresh: readonly Member[]): void {
    const { tree } = this;
    const former = new Map(gone.map((member) => [member.path, member]));
    for (const part of gone.flatMap((member) => [...member.walk()]))
      this.waits.passOn(part, tree.at(part.path)?.outer);
    for (const member of fresh) {
      const was = former.get(member.path);
      former.delete(member.path);
      tree.emit(was ? { type: 'replaced', member, was } : { type: 'added', member });
    }
    for (const member of former.values()) tree.emit({ type: 'removed', member });
  }

  private async startInTurn(members: readonly Member[]): Promise<void> {
    for (const member of members) {
      if (member.hold === 'turn') member.hold = undefined;
      const started = this.whenStarted(member).catch(() => {});
      startIfPossible(member);
      await started;
    }
  }

  /** As a start does, it waits only for an optional service's first attempt, and not for what is kept from running. */
  private async whenStarted(member: Member): Promise<void> {
    const { tree } = this;
    if (member.available || !tree.root.instance?.isActive) return;
    const firstFailure = deferred();
    const unsubscribe =
      member.isOptional &&
      tree.subscribe(({ type }) => type === 'backoff' && member.isUnawaited && firstFailure.resolve());
    try {
      await Promise.race([this.waits.whenReady(member), firstFailure.promise]);
    } catch (error) {
      const hasFailed = isError(error) && 'errors' in error;
      if (!tree.root.instance?.isActive || (hasFailed && !member.isOptional)) throw error;
    } finally {
      if (unsubscribe) unsubscribe();
    }
  }
}

function resultOf(
  gone: readonly Member[],
  fresh: readonly Member[],
  others: readonly Member[],
): UpdateResult {
  const pathsIn = (members: readonly Member[]): Set<string> =>
    new Set(members.flatMap((member) => member.visible()).map(({ path }) => path));
  const [before, after] = [pathsIn(gone), pathsIn(fresh)];
  return {
    added: [...after].filter((path) => !before.has(path)),
    removed: [...before].filter((path) => !after.has(path)),
    restarted: [
      ...new Set([
        ...[...after].filter((path) => before.has(path)),
        ...[...pathsIn(others)].filter((path) => !after.has(path)),
      ]),
    ],
  };
}
