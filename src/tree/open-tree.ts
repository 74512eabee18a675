import { logEvents } from './log-events.ts';
import { Tree, type TreeOptions } from './tree.ts';
import type { AnyService } from './types.ts';

/** A tree, with the observers that follow it from its first event. */
export function openTree(root: AnyService, options: TreeOptions): Tree {
  const tree = new Tree(root, options);
  if (tree.logger) logEvents(tree, tree.logger);
  return tree;
}
