import { wallTime } from '../base/clock.ts';
import { invalid, show } from '../base/errors.ts';
import { callback, checkFields, required } from '../base/fields.ts';
import { describeMember } from './describe.ts';
import type { Member } from './member.ts';
import { complaintsAbout, guarded } from './observers.ts';
import type { HostEvent, HostView, ServiceInfo } from './observing.ts';
import type { Tree, TreeEvent } from './tree.ts';

/** A tree as users see it: paths in place of members, and each wrapper and its child as one service. */

const views = new WeakMap<Tree, HostView>();

export function viewOf(tree: Tree): HostView {
  const view = views.get(tree) ?? createView(tree);
  views.set(tree, view);
  return view;
}

function createView(tree: Tree): HostView {
  const listeners = new Set<(event: HostEvent) => void>();
  const queue: HostEvent[] = [];
  let isFollowing = false;

  /** A listener that stops the host causes events, which wait until all have had the one in hand. */
  function publish(event: TreeEvent): void {
    const isPublishing = queue.length > 0;
    for (const made of toHostEvents(event, wallTime(tree.clock))) queue.push(Object.freeze(made));
    if (isPublishing) return;
    for (const next of queue)
      for (const listener of [...listeners]) if (listeners.has(listener)) listener(next);
    queue.length = 0;
  }

  function describe(): ServiceInfo;
  function describe(path: string): ServiceInfo | undefined;
  function describe(path: string = tree.root.path): ServiceInfo | undefined {
    if (typeof path !== 'string')
      throw invalid(`describe() takes a path such as "app/db", not ${show(path)}.`);
    const member = tree.at(path);
    return member && describeMember(member, tree.root, tree.clock);
  }

  return {
    get state() {
      return tree.root.instance?.state ?? 'stopped';
    },
    describe,
    subscribe(listener) {
      checkFields('subscribe()', { listener }, { listener: required(callback) });
      const safe = guarded(listener, complaintsAbout('A listener of the host', tree));
      listeners.add(safe);
      // Only now, so that a host which nobody watches makes no events.
      if (!isFollowing) tree.subscribe((event) => tree.inHostContext(() => publish(event)));
      isFollowing = true;
      return () => void listeners.delete(safe);
    },
  };
}

function toHostEvents(event: TreeEvent, at: number): HostEvent[] {
  const { member } = event;
  const service = member.path;
  const isRoot = !member.parent;
  const own = (made: HostEvent): HostEvent[] => (member.blueprint.wraps ? [] : [made]);
  const ofHost = (make: () => HostEvent): HostEvent[] => (isRoot ? [make()] : []);
  switch (event.type) {
    case 'starting':
      return [
        ...ofHost(() => ({ type: 'host.starting', service, at })),
        ...own({ type: 'starting', service, at }),
      ];
    case 'ready':
      return [
        ...own({ type: 'ready', service, at, durationMs: event.took }),
        ...ofHost(() => ({ type: 'host.ready', service, at })),
      ];
    case 'stopping':
      return [
        ...ofHost(() => ({ type: 'host.stopping', service, at, drainMs: drainOf(member) })),
        ...own({ type: 'stopping', service, at }),
      ];
    case 'stopped':
      return [
        ...own({ type: 'stopped', service, at, durationMs: event.took }),
        ...ofHost(() => ({
          type: 'host.stopped',
          service,
          at,
          errors: [...(member.instance?.errors ?? [])],
        })),
      ];
    case 'error':
      return [{ type: 'error', service, at, error: event.error }];
    case 'tick':
      return [{ type: 'tick', service, at, durationMs: event.took, error: event.error }];
    case 'missed':
      return [{ type: 'missed', service, at, slots: event.slots, from: event.from, to: event.to }];
    case 'stall':
      return [{ type: 'stall', service, at, durationMs: event.took }];
    case 'backoff':
      return [{ type: 'backoff', service, at, attempt: member.failures, delayMs: event.delay }];
    case 'leading':
      return [{ type: 'leading', service, at, fence: member.fence as number }];
    case 'added':
    case 'removed':
      return member
        .visible()
        .map(({ path }) => ({ type: event.type as 'added' | 'removed', service: path, at }));
    case 'mirrored':
      return [];
    case 'replaced': {
      const [before, after] = [event.was, member].map(
        (top) => new Set(top.visible().map(({ path }) => path)),
      );
      return [...new Set([...(before ?? []), ...(after ?? [])])].map((path) => ({
        type: !after?.has(path) ? 'removed' : before?.has(path) ? 'replaced' : 'added',
        service: path,
        at,
      }));
    }
    default:
      return [{ type: event.type, service, at }];
  }
}

const drainOf = ({ instance, blueprint }: Member): number =>
  (instance?.matches({ stopping: 'draining' }) && blueprint.drainDelay) || 0;
