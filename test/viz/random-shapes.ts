/** Trees of services and machines, each made from a seed, so that a failure can be had again. */
import { orchestrator, service } from 'statehost';
import { createMachine } from 'xstate';

/** Returns a function that gives a whole number below its argument. */
function dice(seed: number) {
  let state = seed * 7919;
  return (sides: number): number => {
    state = (state * 48_271) % 2_147_483_647;
    return Math.floor((state / 2_147_483_647) * sides);
  };
}

/** Up to three levels of orchestrators. A member may need what was made before it, at its level or further out. */
export function randomTree(seed: number) {
  const roll = dice(seed);
  let made = 0;
  function members(depth: number, outside) {
    const list = [];
    for (let left = (depth === 0 ? 5 : 1) + roll(4); left > 0; left--) {
      const isGroup = depth < 3 && made < 30 && roll(3) === 0;
      const inReach = [...outside, ...list];
      const picks = Array.from(
        { length: inReach.length && roll(isGroup ? 2 : 4) },
        () => inReach[roll(inReach.length)],
      );
      const spec = { name: `s${made++}`, needs: Object.fromEntries(picks.map((need) => [need.name, need])) };
      const member = isGroup
        ? orchestrator({ ...spec, services: members(depth + 1, inReach) })
        : service(spec);
      list.splice(roll(list.length + 1), 0, member);
    }
    return list;
  }
  return orchestrator({ name: 'app', services: members(0, []) });
}

/** Nested, parallel, final and history states, with transitions to siblings and to anywhere. */
export function randomMachine(seed: number) {
  const roll = dice(seed);
  const nodes = [];
  function state(depth: number, siblings: string[]) {
    const config: Record<string, unknown> = { id: `n${nodes.length}` };
    nodes.push({ config, siblings });
    siblings.push(`#${config.id}`);
    if (depth > 0 && (depth > 2 || roll(3) > 0)) return config;
    const inner = [];
    const children = Array.from({ length: 2 + roll(3) }, (_, n) => [`state${n}`, state(depth + 1, inner)]);
    if (roll(5) === 0) children.push(['last', { type: 'history' }]);
    const kind = roll(4) === 0 ? { type: 'parallel' } : { initial: 'state0' };
    return Object.assign(config, kind, { states: Object.fromEntries(children) });
  }
  const root = state(0, []);
  for (const { config, siblings } of nodes) {
    const transitions = Array.from({ length: roll(3) }, (_, n) => [
      `${['go', 'approve', 'timer.elapsed'][roll(3)]}${n}`,
      {
        target: roll(3) > 0 ? siblings[roll(siblings.length)] : `#n${roll(nodes.length)}`,
        guard: roll(4) === 0 ? 'isAllowed' : undefined,
      },
    ]);
    config.on = Object.fromEntries(transitions);
    if (!config.states && transitions.length === 0 && roll(2) === 0) config.type = 'final';
  }
  return createMachine(root);
}
