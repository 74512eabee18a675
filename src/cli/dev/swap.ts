/** Brings a running host in line with what has been loaded. */
import { treeOf, updatesOf } from '../../host/host.ts';
import type { Host } from '../../host/types.ts';
import type { Member } from '../../tree/member.ts';
import { reloadInOrder, withDependents } from '../../tree/ordering.ts';
import type { AnyService } from '../../tree/types.ts';
import type { Effects } from './reporter.ts';

export interface Change {
  readonly root: AnyService;
  /** The URLs of the modules of isolated services that have changed. */
  readonly isolated: ReadonlySet<string>;
  readonly reloads: boolean;
}

/** Resolves once the tree has changed. `failed` resolves once all is ready or something has failed, with what has. */
export async function swap(
  host: Host,
  change: Change,
): Promise<{ effects: Effects; failed: Promise<string[]> }> {
  const tree = treeOf(host);
  // A reload passes over a service that is starting, which may have read the old settings.
  const isOutdated = ({ blueprint: { module = '' }, children, instance }: Member): boolean =>
    !children && (change.isolated.has(module) || (change.reloads && instance?.state === 'starting'));
  const oldRuns = new Set([...tree.members.values()].filter(isOutdated).map(({ instance }) => instance));
  // First, so that what the update starts reads the new settings. `host.reload()` would not do, as it needs
  // the root to be ready, and the root may be waiting for this save.
  const reloadErrors = change.reloads ? await reloadInOrder(tree.root) : [];
  const { result, ready } = await updatesOf(host).apply(change.root);

  const outdated = [...tree.members.values()].filter(({ instance }) => instance && oldRuns.has(instance));
  const alsoRestarted = outdated.flatMap(({ outer }) => [...withDependents(outer)].map(({ path }) => path));
  const restarts = outdated.map(({ service }) => host.restart(service));

  const failed = new Promise<string[]>((resolve) => {
    // An orchestrator goes on starting for as long as a child waits for a save, so `ready` would not tell.
    const unsubscribe = tree.subscribe(({ type }) => type === 'abandoned' && settle());
    function settle(): void {
      unsubscribe();
      const down = [...tree.members.values()].filter(({ hold }) => hold === 'failed').map(({ path }) => path);
      resolve([...new Set([...reloadErrors.map(({ service }) => service), ...down])]);
    }
    void Promise.allSettled([ready, ...restarts]).then(settle);
  });
  const isolated = [...tree.members.values()].filter(({ blueprint }) =>
    change.isolated.has(blueprint.module ?? ''),
  );
  const isOnPause = (path: string): boolean => tree.at(path)?.isOnPause === true;
  const affected = [...result.restarted, ...alsoRestarted];
  const effects = {
    ...result,
    restarted: affected.filter((path) => !isOnPause(path)),
    reloaded: change.reloads ? [tree.root.path] : [],
    paused: [...affected, ...isolated.map(({ path }) => path)].filter(isOnPause),
  };
  return { effects, failed };
}
