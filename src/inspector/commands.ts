import type { Command } from '../../viz/model.ts';
import { aggregate, describe } from '../base/errors.ts';
import { treeOf } from '../host/host.ts';
import type { Host } from '../host/types.ts';
import { findByName } from '../tree/only.ts';

/** Does what a button of the dashboard says, and tells how it went. */
export async function runCommand(host: Host, command: Command, path: string): Promise<string> {
  const tree = treeOf(host);
  try {
    const member = findByName(tree.root, path);
    tree.logger?.info({ service: path }, `${command}, asked for on the dashboard`);
    if (command === 'restart') {
      if (member.runsIn) throw new Error(`it runs in the process of ${member.runsIn.path}. Restart that`);
      await host.restart(member.service);
      return `Restarted ${path}.`;
    }
    if (member.instance?.state !== 'ready') throw new Error('it is not ready');
    if (command === 'tick') {
      if (member.runsIn && member.blueprint.machine.id === 'tickService')
        member.instance.send({ type: 'tick' });
      else host.wake(member.service);
      return `Asked ${path} for a tick.`;
    }
    const errors = await member.instance.requestReload();
    if (errors.length > 0) throw aggregate(errors);
    return `Reloaded ${path}.`;
  } catch (error) {
    return `Could not ${command} ${path}: ${describe(error)}`;
  }
}
