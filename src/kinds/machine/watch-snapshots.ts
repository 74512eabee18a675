import type { AnyActor, AnyActorRef } from 'xstate';
import { type Handles, snapshotTaker } from '../../actor/persist/snapshots.ts';
import { soon } from '../../base/async/promises.ts';
import type { Saver } from './saver.ts';

interface Settings {
  readonly handles: Handles;
  /** The first snapshot is the stored one, and need not be saved. */
  readonly isRestored: boolean;
  readonly saver: Saver;
}

/** Offers each snapshot of a running actor, its children's changes included. Returns a function that ends this. */
export function watchSnapshots(actor: AnyActor, { handles, isRestored, saver }: Settings): () => void {
  const take = snapshotTaker(handles);
  let last: unknown = isRestored ? actor.getSnapshot() : undefined;
  let isBehind = false;

  function catchUp(): void {
    if (isBehind && actor.getSnapshot().status === 'active') saver.offer(() => take(actor));
    isBehind = false;
  }

  const { unsubscribe } = actor.system.inspect((inspection) => {
    if (inspection.type !== '@xstate.snapshot') return;
    const isOwn = inspection.actorRef === actor;
    if (isOwn ? inspection.snapshot === last : inspection.event.type === 'xstate.init') return;
    if (isOwn) last = inspection.snapshot;
    isBehind = true;
    // At once if possible, since the next event may fail the actor. Else when all mailboxes are empty: a restored
    // parent never hears of a child that had ended.
    if (isOwn && allRun(actor)) catchUp();
    else soon(catchUp);
  });

  return () => {
    unsubscribe();
    catchUp();
  };
}

function allRun(actor: AnyActorRef): boolean {
  const { status, children = {} } = actor.getSnapshot();
  return status === 'active' && Object.values<AnyActorRef>(children).every(allRun);
}
