/** The start and the stop of a user's machine. */
import type { AnyActor, AnyActorLogic, AnyEventObject, AnyMachineSnapshot } from 'xstate';
import { findHandles } from '../../actor/persist/snapshots.ts';
import { deferred, isThenable } from '../../base/async/promises.ts';
import { invalid } from '../../base/errors.ts';
import { awaiting } from '../../base/spec/template.ts';
import type { HookContext } from '../context.ts';
import type { ServiceInstance } from '../service-instance.ts';
import { type Persist, Saver } from './saver.ts';
import { watchSnapshots } from './watch-snapshots.ts';

export interface MachineSettings {
  readonly name: string;
  readonly machine: AnyActorLogic;
  readonly stopEvent?: AnyEventObject;
  readonly persist?: Persist;
  input?(ctx: HookContext): unknown;
  readyWhen?(snapshot: unknown): boolean;
}

/** What `onStart` of a `machineService` does. Its stop is in cleanups, so they run last to first. */
export async function runMachine(instance: ServiceInstance, settings: MachineSettings): Promise<AnyActor> {
  const { name: id, machine, readyWhen, stopEvent, persist } = settings;
  const { ctx } = instance;
  const saver = persist && new Saver(instance, persist);
  const snapshot = await saver?.load();
  const input = await settings.input?.(ctx);
  ctx.signal.throwIfAborted();

  const handles = saver && findHandles(input, ctx.deps);
  const actor = instance.createActor(machine, { id, input, snapshot }, handles);
  const isRestored = snapshot !== undefined && snapshot !== null;
  const { status } = actor.getSnapshot();
  if (isRestored && status !== 'active')
    throw new Error(`the snapshot cannot be restored: its status is "${status}"`);
  const stopSaving = handles && watchSnapshots(actor, { handles, isRestored, saver });
  if (stopSaving) ctx.defer(stopSaving);
  actor.subscribe({
    complete: () =>
      ctx.signal.aborted ||
      ctx.fail(new Error(`its machine ended${where(actor)} before the stop`), 'ERR_EXITED'),
  });
  actor.start();

  if (readyWhen)
    await awaiting(
      ctx,
      'readyWhen',
      until(actor, (snapshot) => isYes(readyWhen(snapshot))),
    );
  if (stopEvent) {
    ctx.defer(
      ({ force }) => force || close(actor, stopEvent, stopSaving),
      `its machine to take "${stopEvent.type}" and reach a final state`,
    );
  }
  return actor;
}

function isYes(answer: unknown): boolean {
  if (isThenable(answer)) throw invalid('readyWhen must answer at once, not with a promise');
  return Boolean(answer);
}

function where(actor: AnyActor): string {
  const { value } = actor.getSnapshot();
  return value === undefined ? '' : `, in the state ${JSON.stringify(value)},`;
}

/** A machine that is busy would drop the event, so it is sent once the machine has a transition for it. */
async function close(actor: AnyActor, event: AnyEventObject, stopSaving?: () => void): Promise<void> {
  const canTake = (snapshot: Partial<AnyMachineSnapshot>): boolean => snapshot.can?.(event) ?? true;
  while (!canTake(actor.getSnapshot())) if (!(await until(actor, canTake))) return;
  if (actor.getSnapshot().status !== 'active') return;
  stopSaving?.();
  actor.send(event);
  await until(actor, () => false);
}

/** Resolves with true once the snapshot passes, and with false if the actor ends first. */
function until(actor: AnyActor, passes: (snapshot: AnyMachineSnapshot) => boolean): Promise<boolean> {
  const { promise, resolve, reject } = deferred<boolean>();
  function look(): void {
    try {
      if (actor.getSnapshot().status !== 'active') resolve(false);
      else if (passes(actor.getSnapshot())) resolve(true);
    } catch (error) {
      reject(error);
    }
  }
  const { unsubscribe } = actor.subscribe({
    next: look,
    error: () => resolve(false),
    complete: () => resolve(false),
  });
  look();
  return promise.finally(unsubscribe);
}
